# %% [markdown]
# # The local polytope is larger than the marginal polytope
#
# **Question.** If every pair of tables agrees on the variable they share, is there a distribution with those tables?
#
# Take three fair bits in a triangle, and let each pair differ with probability `p`. In any one configuration at most
# two of the three pairs differ, so a true distribution has `p ≤ 2/3`. No local test can see that.

# %%
import networkx as nx
import numpy as np
from matplotlib import pyplot

import cvxkikuchi as ck

triangle = nx.cycle_graph(3)


def tables(p):
    edges = {edge: np.array([[1 - p, p], [p, 1 - p]]) / 2 for edge in triangle.edges}
    return edges | {(v,): np.array([0.5, 0.5]) for v in triangle}


for p in (0.6, 0.7, 1.0):
    local, marginal = ck.polytopes.in_local_polytope(tables(p)), ck.polytopes.in_marginal_polytope(tables(p))
    print(f"p = {p}: local {local.inside}, marginal {marginal.inside}")
    assert local.inside and marginal.inside == (p <= 2 / 3)

# %% [markdown]
# Couplings that reward differing push the relaxation into this gap. One region on the whole triangle closes it.

# %%
strengths, differing = np.linspace(0, 2, 11), {}
for weights in ("tree", "minibucket:3"):
    results = [ck.solve(ck.ising(triangle, 0.0, -strength), weights) for strength in strengths]
    found = [result.region_marginals[(0, 1) if weights == "tree" else (0, 1, 2)] for result in results]
    differing[weights] = [table[0, 1].sum() + table[1, 0].sum() for table in found]
assert max(differing["minibucket:3"]) < 2 / 3 < max(differing["tree"])

pyplot.axhspan(2 / 3, 1, color="0.9", label="no distribution")
pyplot.plot(strengths, differing["tree"], "o-", label="regions on edges")
pyplot.plot(strengths, differing["minibucket:3"], "s-", label="exact")
pyplot.gca().set(xlabel="repulsion", ylabel="P(a pair differs)")
pyplot.legend()
pyplot.show()

# %% [markdown]
# **Exercise.** Print `marginal.inequality`, and check it on all eight configurations. Then find the largest possible
# `p` on cycles of four and five bits.
