"""Many scopes in two flat arrays, and the index arithmetic between their tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from .._arrays import Array, find, group_argmin, group_max, group_sum, integers, offsets_of, owners, ranges, runs
from .._limits import enforce, saturating_exp

_MANY = 100  # tables, from which it pays to look for a shape that they all share
_BATCH = 2**14  # tables whose index arithmetic stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Scopes:
    """Scope k is variables[offsets[k]:offsets[k + 1]]. In its table the last variable changes fastest."""

    offsets: Array
    variables: Array

    @staticmethod
    def of(scopes: Iterable[Sequence[int]]) -> Scopes:
        listed = list(scopes)
        return Scopes(offsets_of(integers([len(s) for s in listed])), integers(list(chain.from_iterable(listed))))

    @staticmethod
    def of_rows(matrix: Array) -> Scopes:
        return Scopes(np.arange(len(matrix) + 1) * matrix.shape[1], integers(matrix).ravel())

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, k: int) -> tuple[int, ...]:
        return tuple(self.variables[self.offsets[k] : self.offsets[k + 1]].tolist())

    def __add__(self, other: Scopes) -> Scopes:
        offsets = np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]])
        return Scopes(offsets, np.concatenate([self.variables, other.variables]))

    def tuples(self) -> list[tuple[int, ...]]:
        flat = self.variables.tolist()
        return [tuple(flat[a:b]) for a, b in pairwise(self.offsets.tolist())]

    @cached_property
    def arity(self) -> Array:
        return np.diff(self.offsets)

    @cached_property
    def owner(self) -> Array:
        return owners(self.arity)

    @property
    def span(self) -> int:
        """One more than the largest variable."""
        return int(self.variables.max(initial=-1)) + 1

    def take(self, rows: Array) -> Scopes:
        if rows.dtype == bool and rows.all():
            return self
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Scopes(offsets_of(self.arity[rows]), self.variables[runs(self.offsets, rows)])

    def restricted(self, kept: Array) -> Scopes:
        """Without the variables v where kept[v] is false."""
        mask = kept[self.variables]
        return self if mask.all() else Scopes(offsets_of(mask)[self.offsets], self.variables[mask])

    def keys(self, span: int) -> Array:
        """One number for each (scope, variable) pair; increasing if the scopes are sorted."""
        keys: Array = self.owner * span + self.variables
        return keys

    def sorted(self) -> Scopes:
        keys = self.keys(self.span)
        if (keys[1:] >= keys[:-1]).all():
            return self
        return Scopes(self.offsets, self.variables[np.argsort(keys, kind="stable")])

    def repeating(self) -> Array:
        """The scopes that hold a variable twice."""
        keys = np.sort(self.keys(self.span), kind="stable")
        scopes: Array = keys[1:][keys[1:] == keys[:-1]] // max(self.span, 1)
        return scopes

    def distinct(self) -> tuple[Scopes, Array]:
        """The different scopes in order of first appearance, and which of them each scope is."""
        keys, base, bound = np.zeros(len(self), dtype=np.int64), self.span + 1, 1
        for position in range(int(self.arity.max(initial=0))):
            rows = np.flatnonzero(self.arity > position)
            if bound * base >= 2**63:  # a key spells its scope in this base, and is renumbered before it overflows
                keys, bound = np.unique(keys, return_inverse=True)[1], len(self)
            keys, bound = keys * base, bound * base
            keys[rows] += self.variables[self.offsets[rows] + position] + 1
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) == len(self):
            return self, np.arange(len(self))
        is_first = np.bincount(first, minlength=len(self)) > 0
        return self.take(is_first), offsets_of(is_first)[first][inverse]

    def log_sizes(self, cards: Array) -> Array:
        return group_sum(self.owner, np.log(cards[self.variables]), len(self))

    def table_sizes(self, cards: Array) -> Array:
        """Entries in each table, refused if beyond the limits."""
        logs = self.log_sizes(cards)
        enforce("table_entries", round(saturating_exp(logs.max(initial=0))), "one table would hold {} entries")
        sizes = integers(np.rint(np.exp(logs)))
        enforce("total_entries", int(sizes.sum()), "the tables would hold {} entries")
        return sizes

    def strides(self, cards: Array) -> Array:
        """For each (scope, variable) pair, how far a step in that variable moves in the scope's table."""
        strides = np.ones(len(self.variables), dtype=np.int64)
        for back in range(2, int(self.arity.max(initial=0)) + 1):
            at = self.offsets[1:][self.arity >= back] - back
            strides[at] = strides[at + 1] * cards[self.variables[at + 1]]
        return strides


def containment(inner: Scopes, outer: Scopes, strict: bool = False) -> tuple[Array, Array]:
    """All (i, j) with inner[i] ⊆ outer[j], ordered by i. Outer scopes are sorted; empty inner ones match nothing."""
    span = max(inner.span, outer.span)
    degree = np.bincount(outer.variables, minlength=span)
    holders = outer.owner[np.argsort(outer.variables, kind="stable")]
    rows = np.flatnonzero((inner.arity > 0) & (inner.arity + strict <= outer.arity.max(initial=0)))
    # Only the holders of a scope's rarest variable can contain it.
    rarest = inner.variables[group_argmin(inner.owner, degree[inner.variables], len(inner))[rows]]
    enforce("total_entries", int(degree[rarest].sum()), "nesting the regions would compare {} pairs")
    i, j = np.repeat(rows, degree[rarest]), holders[runs(offsets_of(degree), rarest)]
    keep = inner.arity[i] + strict <= outer.arity[j]
    i, j, keys = i[keep], j[keep], outer.keys(span)
    for position in range(int(inner.arity.max(initial=0))):
        tested = np.flatnonzero(inner.arity[i] > max(position, 1))
        keep = np.ones(len(i), dtype=bool)
        keep[tested] = find(keys, j[tested] * span + inner.variables[inner.offsets[i[tested]] + position]) >= 0
        i, j = i[keep], j[keep]
    return i, j


def smallest_container(inner: Scopes, outer: Scopes, ranks: Array | None = None) -> Array:
    """For each inner scope, the outer scope of least arity that holds it, or -1.

    Ties go to the scope whose variables come first, by `ranks` or else by number, whatever the order of `outer`.
    """
    i, j = containment(inner, outer)

    def least(keys: Array) -> Array:
        best: Array = -keys == group_max(i, -keys.astype(float), len(inner))[i]
        return best

    keep = least(outer.arity[j])
    ranked = outer if ranks is None else Scopes(outer.offsets, ranks[outer.variables]).sorted()
    for position in range(int(outer.arity.max(initial=0))):
        i, j = i[keep], j[keep]
        keep = least(ranked.variables[np.minimum(ranked.offsets[j] + position, ranked.offsets[j + 1] - 1)])
    container = np.full(len(inner), -1)
    container[i[keep][::-1]] = j[keep][::-1]
    return container


def maximal(scopes: Scopes) -> Array:
    """Mask of the sorted scopes that lie inside no other."""
    mask: Array = np.bincount(containment(scopes, scopes, strict=True)[0], minlength=len(scopes)) == 0
    return mask


def entry_map(source: Scopes, target: Scopes, cards: Array, base: Array, states: Array | None = None) -> Array:
    """For every entry of every source table k, base[k] plus the index of the agreeing entry of target table k.

    This one map marginalises, broadcasts, permutes and slices. Target variables that the source lacks take `states`.
    """
    if len(source) > _BATCH:
        batches = np.array_split(np.arange(len(source)), -(-len(source) // _BATCH))
        return np.concatenate([entry_map(source.take(k), target.take(k), cards, base[k], states) for k in batches])
    span = len(cards)
    target_strides, keys = target.strides(cards), target.keys(span)
    order = np.argsort(keys, kind="stable")
    found = find(keys[order], source.keys(span))
    stride = np.append(target_strides[order], 0)[found]
    index = integers(base)
    if states is not None:
        index = index + integers(group_sum(target.owner, target_strides * states[target.variables], len(target)))
    if (alike := _common_states(source, cards)) is not None:
        return np.ravel(index[:, None] + stride.reshape(len(source), -1) @ alike)
    row = np.arange(len(source))
    for position in range(int(source.arity.max(initial=0))):
        present = source.arity > position
        at = np.where(present, source.offsets[:-1] + position, 0)
        count = np.where(present, cards[source.variables[at]], 1)[row]
        row = np.repeat(row, count)
        index = np.repeat(index, count) + ranges(0, count) * stride[at][row]
    return index


def _common_states(scopes: Scopes, cards: Array) -> Array | None:
    """If these are many small tables of one shape: the state of each position, by rows, at each entry."""
    if len(scopes) < _MANY or not scopes.arity[0] or (scopes.arity != scopes.arity[0]).any():
        return None
    shapes = cards[scopes.variables].reshape(len(scopes), -1)
    if math.prod(shapes[0].tolist()) > len(scopes) or (shapes != shapes[0]).any():
        return None
    ends = np.cumprod(shapes[0])
    states: Array = np.arange(ends[-1]) // (ends[-1] // ends)[:, None] % shapes[0][:, None]
    return states
