"""The subtour inequalities Σ_α (|α ∩ U| - 1)⁺ w_α ≤ |U| - 1, for every nonempty set U of variables.

On a graph they describe the spanning forest polytope. For one root v, those with v ∈ U hold if a flow serves each other
variable u with Σ_{α ∋ u} w_α - 1 from the factors that do not hold v, each giving at most w_α. So: make each variable
the root in turn, then peel it off. Consecutive flows differ only near the root, and the differences are the witness.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Array, integers, offsets_of
from ..model.scopes import Scopes
from .hall import ROUNDING
from .transport import transport


@dataclass(frozen=True, eq=False)
class Peeling:
    start: Array  # the first flow, on each (factor, variable) pair
    order: list[int]
    changes: list[list[tuple[int, int]]]  # for each root, the (pair, flow) to set
    violated: list[int]  # a set U that breaks its inequality; empty if none does


def rounded_down(factors: Scopes, weights: Array) -> tuple[Array, int]:
    """Integer weights a hair below the real ones, so that a point on the boundary passes, and the integer for 1."""
    degree = np.bincount(factors.variables, weights[factors.owner]).max(initial=1.0)
    one = 2 ** min(52, 60 - int(degree).bit_length())
    return integers(weights * (1 - ROUNDING) * one), one


def factor_graph(factors: Scopes, count: int) -> sparse.csr_matrix:
    """Nodes are the variables, then the factors."""
    size = count + len(factors)
    return sparse.csr_matrix((np.ones(len(factors.owner)), (factors.variables, count + factors.owner)), (size, size))


def peel(factors: Scopes, weights: Array, one: int, count: int) -> Peeling:
    graph = factor_graph(factors, count)
    roots = np.unique(csgraph.connected_components(graph, directed=False)[1][:count], return_index=True)[1]
    # Scattered roots leave spare weight everywhere, which keeps the augmenting paths short.
    order = np.append(roots, np.random.default_rng(0).permutation(np.setdiff1d(np.arange(count), roots)))
    demand = np.full(count, -one)
    np.add.at(demand, factors.variables, weights[factors.owner])
    demand[roots] = 0
    supply = weights.copy()
    supply[factors.owner[np.isin(factors.variables, roots)]] = 0
    first = transport(np.maximum(demand, 0), supply, factors.variables, factors.owner)
    if first.stuck.any():
        return Peeling(first.flow, [], [], np.flatnonzero(first.stuck).tolist() + roots.tolist())
    return _Peeler(factors, weights, first.flow, count).run(order.tolist())


class _Peeler:
    """Each step is a few short augmenting paths, so plain lists beat array calls here."""

    def __init__(self, factors: Scopes, weights: Array, start: Array, count: int) -> None:
        spare = weights.copy()
        np.subtract.at(spare, factors.owner, start)
        pairs = np.argsort(factors.variables, kind="stable").tolist()
        offsets = offsets_of(np.bincount(factors.variables, minlength=count)).tolist()
        self.pairs_of = [pairs[offsets[v] : offsets[v + 1]] for v in range(count)]
        self.start, self.flow, self.spare = start, start.tolist(), spare.tolist()
        self.factor = factors.owner.tolist()
        self.variable = factors.variables.tolist()
        self.offsets = factors.offsets.tolist()

    def run(self, order: list[int]) -> Peeling:
        flow, changes = self.flow, []
        for root in order:
            barred = {self.factor[pair] for pair in self.pairs_of[root]}
            touched = {pair for f in barred for pair in range(self.offsets[f], self.offsets[f + 1]) if flow[pair]}
            displaced = [(self.variable[pair], flow[pair]) for pair in touched]
            for pair in touched:
                self.spare[self.factor[pair]] += flow[pair]
                flow[pair] = 0
            for u, amount in displaced:
                shift = 3  # wide paths first, or rounding crumbs would each cost a search
                while amount and u != root:
                    served, reached = self._augment(u, amount, amount >> shift, barred, touched)
                    if not served and not amount >> shift:
                        return Peeling(self.start, [], [], [root, *reached])
                    shift += 0 if served else 4
                    amount -= served
            changes.append([(pair, flow[pair]) for pair in touched])
        return Peeling(self.start, order, changes, [])

    def _augment(
        self, start: int, amount: int, least: int, barred: set[int], touched: set[int]
    ) -> tuple[int, list[int]]:
        """Serve `start` along a shortest path wider than `least`; failing that, return the variables within reach."""
        flow, factor, spare, variable = self.flow, self.factor, self.spare, self.variable
        came_by, queue = {start: (-1, -1)}, [start]
        for u in queue:
            for pair in self.pairs_of[u]:
                f = factor[pair]
                if f in barred:
                    continue
                if spare[f] > least:
                    gains, losses = [pair], []
                    while u != start:
                        gains.append(came_by[u][0])
                        losses.append(came_by[u][1])
                        u = variable[gains[-1]]
                    amount = min(amount, spare[f], *(flow[k] for k in losses))
                    spare[f] -= amount
                    for k in gains:
                        flow[k] += amount
                    for k in losses:
                        flow[k] -= amount
                    touched.update(gains, losses)
                    return amount, queue
                for other in range(self.offsets[f], self.offsets[f + 1]):
                    if flow[other] > least and variable[other] not in came_by:
                        came_by[variable[other]] = (pair, other)
                        queue.append(variable[other])
        return 0, queue
