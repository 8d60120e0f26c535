"""Moment coordinates, in which consistency says only that certain coordinates are equal.

The moment at entry x of a table is the probability that every variable with x_v ≠ 0 takes that state; entry 0 is the
total mass. So m = Mτ, where M is a Kronecker product of triangular matrices. A child's moments are among its parent's.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Array, compact, offsets_of, owners, ranges, runs
from ..model.scopes import Scopes, entry_map
from .graph import RegionGraph

_PIECE = 2**17  # entries whose temporary arrays stay in the processor's cache
_ONES = np.ones(2 * _PIECE)  # shared by all pieces


class MomentTransform:
    """M = Π_j (I + N_j), where N_j adds the other states of each table's j-th variable into its state 0.

    M never mixes tables, so a long vector is transformed piece by piece.
    """

    def __init__(self, scopes: Scopes, cards: Array) -> None:
        offsets = offsets_of(scopes.table_sizes(cards))
        cuts = np.unique(np.searchsorted(offsets, [*range(0, offsets[-1], _PIECE), offsets[-1]])).tolist()
        self._pieces = []
        for first, last in pairwise(cuts):
            steps = moment_steps(scopes.take(np.arange(first, last)), cards)
            self._pieces.append((slice(offsets[first], offsets[last]), steps, [step.T for step in steps]))

    def apply(self, values: Array, inverse: bool = False, transpose: bool = False, overwrite: bool = False) -> Array:
        values, combine = values if overwrite else values.copy(), np.subtract if inverse else np.add
        for span, steps, transposed in self._pieces:
            piece = values[span]
            for step in transposed if transpose else steps:
                combine(piece, step @ piece, out=piece)
        return values


def moment_steps(scopes: Scopes, cards: Array) -> list[Any]:
    """The matrices N_j."""
    sizes, strides = scopes.table_sizes(cards), scopes.strides(cards)
    owner, local, count = owners(sizes), ranges(0, sizes), int(sizes.sum())
    ones, steps = _ONES if count <= len(_ONES) else np.ones(count), []
    for position in range(int(scopes.arity.max(initial=0))):
        entry = np.flatnonzero(scopes.arity[owner] > position)
        at = scopes.offsets[owner[entry]] + position
        jump = local[entry] // strides[at] % cards[scopes.variables[at]] * strides[at]
        entry, jump = entry[jump > 0], jump[jump > 0]
        steps.append(sparse.coo_matrix((ones[: len(entry)], (entry - jump, entry)), (count, count)))
    return steps


class Moments:
    """`shared[e]` numbers the moments that regions must agree on; masses get `count`, and private moments -1."""

    def __init__(self, graph: RegionGraph) -> None:
        arcs, self.graph = graph.arcs, graph
        self.transform = MomentTransform(graph.scopes, graph.cards)
        children = graph.scopes.take(arcs.child)
        linked = entry_map(children, graph.scopes.take(arcs.parent), graph.cards, graph.offsets[arcs.parent])
        self._rows = compact(np.delete(np.arange(arcs.rows), arcs.row_offsets[:-1]))
        self._ends = compact(runs(graph.offsets, arcs.child)[self._rows]), compact(linked[self._rows])
        links = sparse.coo_matrix((np.ones(len(self._rows), dtype=bool), self._ends), (graph.entries,) * 2)
        classes, label = csgraph.connected_components(links, directed=False)
        member = np.full(classes, -1)
        member[label[self._ends[0]]] = self._ends[0]
        self.representative = member[member >= 0]
        self.count = len(self.representative)
        self.shared: Array = compact(np.where(member >= 0, offsets_of(member >= 0)[:-1], -1)[label])
        self.shared[graph.offsets[:-1]] = self.count

    def mismatch(self, tau: Array, mass: float = 1.0) -> Array:
        """How far each moment is from its representative's."""
        moments = self.transform.apply(tau)
        moments -= np.append(moments[self.representative], mass)[self.shared]
        moments *= self.shared >= 0
        return moments

    @cached_property
    def _forest(self) -> tuple[list[Array], Array, Array, Array, MomentTransform]:
        """A spanning tree of each class of equal moments: levels, predecessors, and each tree link's row and end."""
        root, (child, parent) = self.graph.entries, self._ends
        at = np.append(child, np.full(self.count, root)), np.append(parent, self.representative)
        links = sparse.csr_matrix((np.ones(len(at[0]), dtype=bool), at), (root + 1, root + 1))
        order, previous = csgraph.breadth_first_order(links, root, directed=False)
        position = np.zeros(root + 1, dtype=np.int64)
        position[order] = np.arange(len(order))
        reach, cuts = position[previous[order[1:]]], [1]
        while cuts[-1] < len(order):
            cuts.append(1 + int(np.searchsorted(reach, cuts[-1])))
        levels = np.split(order, cuts[:-1])[2:]
        sign = (previous[parent] == child).astype(np.int8) - (previous[child] == parent)
        return (
            levels,
            previous,
            sign,
            np.where(sign > 0, parent, child),
            MomentTransform(self.graph.scopes.take(self.graph.arcs.child), self.graph.cards),
        )

    def multipliers(self, prices: Array) -> Array:
        """λ with Cᵀλ = Mᵀ prices up to a constant in each region, given prices that sum to 0 over each class."""
        levels, previous, sign, far_end, transform = self._forest
        subtree = prices.copy()
        for level in reversed(levels):
            np.add.at(subtree, previous[level], subtree[level])
        flows = np.zeros(self.graph.arcs.rows)
        flows[self._rows] = sign * subtree[far_end]
        return transform.apply(flows, transpose=True, overwrite=True)
