# %% [markdown]
# # Why Bethe is not DCP, and how the Hall flow mends it
#
# **Question.** The Bethe entropy subtracts entropies, so CVXPY cannot see that it is ever concave. When is it?

# %%
import cvxpy as cp
import networkx as nx
from matplotlib import pyplot

import cvxkikuchi as ck

pair = cp.Variable((2, 2), nonneg=True)
first = cp.sum(pair, axis=1)
difference = cp.sum(cp.entr(pair)) - cp.sum(cp.entr(first))
conditional = -cp.sum(cp.rel_entr(pair, cp.vstack([first, first]).T))
pair.value = [[0.1, 0.2], [0.3, 0.4]]
assert abs(difference.value - conditional.value) < 1e-12
assert conditional.is_concave() and not difference.is_concave()

# %% [markdown]
# `H(pair) - H(first)` is the conditional entropy, and written as a relative entropy it is visibly concave. So each
# negative weight must be paired with positive weight from regions that contain it. That is a flow problem. It has a
# solution on a graph with one cycle, and none on a graph with two.

# %%
one_cycle, two_cycles = nx.lollipop_graph(3, 1), nx.diamond_graph()
program = ck.formulate(ck.random_ising(one_cycle), "bethe")
print(program)
assert program.problem.is_dcp()
assert ck.check_concavity(ck.weights.uniform(two_cycles, 1)).concave is False

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
ck.plots.hall_flow(ck.weights.uniform(one_cycle, 1), left)
ck.plots.hall_flow(ck.weights.uniform(two_cycles, 1), right)
pyplot.show()

# %% [markdown]
# **Exercise.** Find by hand the largest uniform edge weight for which the second graph has a flow. Compare it with
# `ck.rho_cycle(two_cycles)`.
