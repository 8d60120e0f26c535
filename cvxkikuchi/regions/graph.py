"""The region graph, with every table in one flat vector."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, compact, find, group_logsumexp, group_max, group_sum, offsets_of, owners, runs
from .._limits import enforce
from ..model.scopes import Scopes, containment, entry_map


def hasse(child: Array, parent: Array, count: int) -> tuple[Array, Array]:
    """The strict containments with no region in between."""
    if not np.isin(parent, child, kind="table").any():
        return child, parent
    inside = sparse.csr_matrix((np.ones(len(child), dtype=bool), (child, parent)), (count, count))
    indirect = (inside @ inside).tocoo()
    direct = find(np.sort(indirect.row.astype(np.int64) * count + indirect.col), child * count + parent) < 0
    return child[direct], parent[direct]


class Arcs:
    """Pairs child ⊆ parent. An arc has a row for each entry of its child, and a pair for each entry of its parent."""

    def __init__(self, graph: RegionGraph, child: Array, parent: Array) -> None:
        enforce("total_entries", int(graph.sizes[parent].sum()), "linking the regions would take {} entries")
        self.child, self.parent, self.entries = child, parent, graph.entries
        self._scopes, self._cards, self._sizes, self._offsets = graph.scopes, graph.cards, graph.sizes, graph.offsets

    # The index arrays are built on first use. Newton needs few of them before its last step, and they are large.
    @cached_property
    def row_offsets(self) -> Array:
        return offsets_of(self._sizes[self.child])

    @cached_property
    def pair_offsets(self) -> Array:
        return offsets_of(self._sizes[self.parent])

    @cached_property
    def row_entry(self) -> Array:
        return compact(runs(self._offsets, self.child))

    @cached_property
    def pair_entry(self) -> Array:
        return compact(runs(self._offsets, self.parent))

    @cached_property
    def pair_row(self) -> Array:
        parents, children = self._scopes.take(self.parent), self._scopes.take(self.child)
        return compact(entry_map(parents, children, self._cards, self.row_offsets[:-1]))

    def __len__(self) -> int:
        return len(self.child)

    @property
    def rows(self) -> int:
        return int(self.row_offsets[-1])

    def per_row(self, values: Array) -> Array:
        return np.repeat(values, np.diff(self.row_offsets))

    def per_pair(self, values: Array) -> Array:
        return np.repeat(values, np.diff(self.pair_offsets))

    def marginalise(self, tau: Array) -> Array:
        return group_sum(self.pair_row, tau[self.pair_entry], self.rows)

    def log_marginalise(self, log_tau: Array) -> Array:
        return group_logsumexp(self.pair_row, log_tau[self.pair_entry], self.rows)

    def residual(self, tau: Array) -> Array:
        """Cτ: each parent's marginal minus its child's table."""
        residual: Array = self.marginalise(tau) - tau[self.row_entry]
        return residual

    def to_parents(self, per_pair: Array) -> Array:
        return group_sum(self.pair_entry, per_pair, self.entries)

    def to_children(self, per_row: Array) -> Array:
        return group_sum(self.row_entry, per_row, self.entries)

    @cached_property
    def matrix(self) -> Any:
        """C."""
        values = np.concatenate([np.ones(len(self.pair_row)), -np.ones(self.rows)])
        at = np.concatenate([self.pair_row, np.arange(self.rows)]), np.concatenate([self.pair_entry, self.row_entry])
        return sparse.csr_matrix((values, at), (self.rows, self.entries))


class RegionGraph:
    """Region r owns entries offsets[r]:offsets[r + 1]. The arcs are the Hasse diagram unless others are given."""

    def __init__(self, scopes: Scopes, cards: Array, arcs: tuple[Array, Array] | None = None) -> None:
        self.scopes, self.cards = scopes, cards
        self.sizes = scopes.table_sizes(cards)
        self.offsets = offsets_of(self.sizes)
        self.entries = int(self.offsets[-1])
        self.owner = owners(self.sizes)
        self.nested = containment(scopes, scopes, strict=True) if arcs is None else arcs
        self.arcs = Arcs(self, *(hasse(*self.nested, len(scopes)) if arcs is None else arcs))
        self.is_top: Array = np.bincount(self.arcs.child, minlength=len(scopes)) == 0

    def __len__(self) -> int:
        return len(self.scopes)

    @property
    def masses(self) -> Any:
        """The matrix that sums each table."""
        return sparse.csr_matrix(
            (np.ones(self.entries), np.arange(self.entries), self.offsets), (len(self), self.entries)
        )

    def sum(self, values: Array) -> Array:
        return group_sum(self.owner, values, len(self))

    def max(self, values: Array) -> Array:
        return group_max(self.owner, values, len(self))

    def logsumexp(self, values: Array) -> Array:
        return group_logsumexp(self.owner, values, len(self))

    def normalised(self, tau: Array) -> Array:
        scaled: Array = tau / np.maximum(self.sum(tau), 1e-300)[self.owner]
        return scaled

    def marginals(self, tau: Array, scopes: Scopes, hosts: Array) -> Array:
        """The tables of some scopes, end to end, each summed from the region that hosts it."""
        offsets = offsets_of(scopes.table_sizes(self.cards))
        index = entry_map(self.scopes.take(hosts), scopes, self.cards, offsets[:-1])
        return group_sum(index, tau[runs(self.offsets, hosts)], int(offsets[-1]))

    def copies(self, count: int) -> RegionGraph:
        """Disjoint copies, so that many small problems share one vectorised pass."""

        def shifted(values: Array, step: int) -> Array:
            return (values + step * np.arange(count)[:, None]).ravel()

        scopes = Scopes(offsets_of(np.tile(self.scopes.arity, count)), shifted(self.scopes.variables, len(self.cards)))
        graph = RegionGraph(
            scopes,
            np.tile(self.cards, count),
            (shifted(self.arcs.child, len(self)), shifted(self.arcs.parent, len(self))),
        )
        graph.nested = shifted(self.nested[0], len(self)), shifted(self.nested[1], len(self))
        return graph

    def prune(self, alive: Array) -> Array:
        """The entries that can still be positive in the local polytope once those not `alive` are zero.

        An entry dies with the child entry that it sums into; a child entry dies when all that sum into it have.
        """
        if alive.all():
            return alive
        by_entry = self.arcs.matrix.tocsc()
        by_row, row_entry = self.arcs.matrix, self.arcs.row_entry
        support = np.bincount(self.arcs.pair_row, minlength=self.arcs.rows)
        alive, dying = alive.copy(), np.flatnonzero(~alive)
        while len(dying):
            at = runs(by_entry.indptr, dying)
            rows, as_parent = by_entry.indices[at], by_entry.data[at] > 0
            np.subtract.at(support, rows[as_parent], 1)
            hit = np.concatenate(
                [by_row.indices[runs(by_row.indptr, rows[~as_parent])], row_entry[rows[support[rows] == 0]]]
            )
            dying = np.unique(hit[alive[hit]])
            alive[dying] = False
        return alive
