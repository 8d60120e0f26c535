"""Factors as one flat vector of log-potentials, and their reduction by evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, finite, group_sum, offsets_of, runs
from .scopes import Scopes, entry_map


@dataclass(frozen=True, eq=False)
class Factors:
    cards: Array
    scopes: Scopes
    logs: Array

    @cached_property
    def offsets(self) -> Array:
        return offsets_of(self.scopes.table_sizes(self.cards))

    def tables(self, values: Array | None = None) -> list[Array]:
        """The log-potentials, or other values laid out like them, one array a factor."""
        flat, cards, offsets = self.logs if values is None else values, self.cards.tolist(), self.offsets.tolist()
        return [
            flat[offsets[k] : offsets[k + 1]].reshape([cards[v] for v in scope])
            for k, scope in enumerate(self.scopes.tuples())
        ]


@dataclass(frozen=True, eq=False)
class Reduced(Factors):
    """The model that solvers see. Observed variables have one state; scopes are sorted, distinct and free of them.

    Magnitudes are sums of the absolute values that were added up, which bound the rounding error.
    """

    magnitudes: Array
    constant: float
    constant_magnitude: float
    merged_into: Array  # for each original factor; -1 if it became part of the constant

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(self.cards > 1)


def reduce(factors: Factors, evidence: Array) -> Reduced:
    cards = np.where(evidence >= 0, 1, factors.cards)
    scopes = factors.scopes.restricted(cards > 1).sorted()
    logs = factors.logs[entry_map(scopes, factors.scopes, factors.cards, factors.offsets[:-1], np.maximum(evidence, 0))]
    varying = scopes.arity > 0
    merged, which = scopes.take(varying).distinct()
    offsets = offsets_of(merged.table_sizes(cards))
    in_table = np.repeat(varying, scopes.table_sizes(cards))
    entries, size = runs(offsets, which), int(offsets[-1])
    merged_into = np.full(len(scopes), -1)
    merged_into[varying] = which
    return Reduced(
        cards,
        merged,
        logs=group_sum(entries, logs[in_table], size),
        magnitudes=group_sum(entries, np.abs(finite(logs[in_table])), size),
        constant=float(logs[~in_table].sum()),
        constant_magnitude=float(np.abs(finite(logs[~in_table])).sum()),
        merged_into=merged_into,
    )
