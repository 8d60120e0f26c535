"""The answer of every membership test."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .._display import Tabular
from ..regions.weights import Region


@dataclass(frozen=True)
class Inequality:
    """Σ_k ⟨coefficients[k], point[k]⟩ ≤ bound holds on the polytope; the tested point exceeds it by `excess`."""

    coefficients: Mapping[Region, Any]
    bound: float
    excess: float


@dataclass(frozen=True, eq=False, repr=False)
class Membership(Tabular):
    """True in a condition when the point is inside."""

    inside: bool
    inequality: Inequality | None = None
    _split: Callable[[], list[tuple[float, Any]]] | None = field(default=None)
    _shown = ("inside", "inequality")

    def __bool__(self) -> bool:
        return self.inside

    @cached_property
    def combination(self) -> list[tuple[float, Any]] | None:
        """(share, vertex) pairs that average to the point: forests as edge lists, configurations as mappings."""
        return None if self._split is None else self._split()
