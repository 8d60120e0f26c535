# %% [markdown]
# # Tightening with larger regions
#
# **Question.** What does a region of weight zero buy?
#
# It adds no entropy, but its table must exist, and that cuts pseudomarginals out of the polytope.

# %%
import networkx as nx
from matplotlib import pyplot

import cvxkikuchi as ck

model = ck.random_ising(nx.grid_2d_graph(5, 5), "mixed", seed=1)
log_z, edges = ck.exact(model).log_z, ck.weights.trw(model)
squares = edges | {region: 0.0 for region in ck.weights.plaquettes(model) if len(region) == 4}
loose, tight = ck.solve(model, edges), ck.solve(model, squares)
print(f"above log Z by {loose.upper - log_z:.2f} with edges, and by {tight.upper - log_z:.2f} with weightless squares")
assert tight.bounds_log_z and log_z <= tight.upper < loose.lower

# %% [markdown]
# `bound_log_z` also moves entropy onto the larger regions. Once they exceed the treewidth, 5 here, the ends meet.

# %%
bounds = [ck.bound_log_z(model, size, time_limit=1) for size in range(2, 7)]
assert all(bound.lower <= log_z <= bound.upper for bound in bounds) and bounds[-1].gap < 1e-8

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
ck.plots.region_graph(ck.weights.minibucket(ck.random_ising(nx.complete_graph(4)), 3), left)
left.set_title("mini-buckets of three on K_4")
ck.plots.bracket_by_size(bounds, log_z, right)
pyplot.show()

# %% [markdown]
# **Exercise.** Repeat the first computation with attractive couplings. Why do the squares now gain almost nothing?
