# %% [markdown]
# # The polytope of concavity
#
# **Question.** Which edge weights give a concave entropy, and which of those give a bound on log Z?
#
# Mixtures of forests, conv(T), give a bound. Mixtures of subgraphs with one cycle a component, conv(F), are concave.
# On a graph they are all of the concave weights C. With larger factors C can be larger still.

# %%
import networkx as nx
from matplotlib import pyplot

import cvxkikuchi as ck

complete, chain = nx.complete_graph(4), [(1, 2, 3), (2, 3, 4), (3, 4, 5)]
answer = ck.polytopes.SingleCycleForestPolytope(complete).contains(2 / 3)
for share, forest in answer.combination:
    print(f"{share:.3f} of {forest}")
assert ck.polytopes.ConcavityPolytope(chain).contains([1, 0.5, 1])
assert not ck.polytopes.SingleCycleForestPolytope(chain).contains([1, 0.5, 1])

# %% [markdown]
# Outside C, let all variables copy one bit. Every region then holds the same entropy, so the total is that entropy
# times the sum of the weights, and it turns convex when the sum turns negative.

# %%
figure, panels = pyplot.subplots(1, 3, figsize=(13, 4.2), layout="constrained")
ck.plots.polytopes(complete, [(0, 1), (1, 2), (0, 2)], panels[0])
ck.plots.polytopes(chain, [(2, 3, 4)], panels[1])
ck.plots.entropy_slice(complete, [0.3, ck.rho_tree(complete), ck.rho_cycle(complete), 1], panels[2])
panels[0].set_title("K_4: conv(F) = C")
panels[1].set_title("three factors of three variables")
panels[2].set_title("K_4: concavity is lost at 2/3")
pyplot.show()

# %% [markdown]
# **Exercise.** Take `ck.check_concavity(ck.weights.uniform(complete, 0.7)).counterexample`, and confirm its `gap` with
# `ck.entropy`.
