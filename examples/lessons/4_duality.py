# %% [markdown]
# # Duality as a certificate
#
# **Question.** A solver stopped early. What do we know for certain?
#
# Any multipliers give an upper bound, and any consistent tables give a lower bound. Neither has to be optimal.

# %%
import networkx as nx
from matplotlib import pyplot

import cvxkikuchi as ck

model = ck.random_ising(nx.complete_graph(8), "mixed", seed=0)
optimum = ck.solve(model, tol=1e-10)
limits = [5, 10, 20, 50, 100, 200, 500, 1000]
stopped = [ck.solve(model, solver="scs", tol=1e-9, max_iterations=limit) for limit in limits]
for result in stopped:
    verdict = ck.verify(model, result.certificate)
    assert verdict.valid and verdict.lower <= optimum.value <= verdict.upper

# %% [markdown]
# Message passing has no such guarantee. Its messages can change very little while its beliefs still disagree.

# %%
options = {"method": "regionwise", "max_iterations": 400}
runs = {"plain": ck.propagate(model, accelerate=False, **options), "accelerated": ck.propagate(model, **options)}
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.loglog(limits, [result.upper - optimum.value for result in stopped], "v-", label="upper - B")
left.loglog(limits, [optimum.value - result.lower for result in stopped], "^-", label="B - lower")
left.set(xlabel="iterations of SCS", ylabel="distance from the optimum")
left.legend()
ck.plots.convergence(runs, right)
pyplot.show()

# %% [markdown]
# **Exercise.** Save a certificate, change one of its multipliers in a text editor, and verify it. Then raise its
# `upper` until it is accepted again. Why is that no flaw?
