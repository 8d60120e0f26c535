"""A model laid over a region graph: the data of max ⟨θ, τ⟩ + Σ_r ρ_r H(τ_r) over the local polytope."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import entr

from .._arrays import Array, finite, group_sum, offsets_of, runs
from .._errors import InputError, brief
from ..model.marginals import Marginals, RegionMarginals
from ..model.model import Model
from ..model.scopes import Scopes, entry_map, smallest_container
from .graph import RegionGraph
from .weights import Weights

NEGLIGIBLE = 1e5  # how far below its table's best an entry must lie to be clipped for the solvers


def stand_in_depth(ordinary: float, weight: float = 1.0) -> float:
    """How far below its table's peak an entry must lie to have no mass, if ordinary ones lie at most this far."""
    return 20 * ordinary + 200 * weight  # twenty neighbours pulling together still leave a probability of e^-200


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    weights: Weights
    graph: RegionGraph
    hosts: Array  # the region that carries each reduced factor
    theta: Array  # 0 where not alive
    magnitudes: Array
    alive: Array
    clips: bool = True

    @cached_property
    def rho(self) -> Array:
        return effective_rho(self.model, self.weights)

    @property
    def constant(self) -> float:
        return self.model.data.reduced.constant

    @cached_property
    def emptied(self) -> bool:
        """Whether pruning alone proves Z = 0."""
        return self.constant == -np.inf or bool((self.graph.sum(self.alive) == 0).any())

    @cached_property
    def peaks(self) -> Array:
        return finite(self.graph.max(np.where(self.alive, self.theta, -np.inf)))

    @property
    def _shortfall(self) -> Array:
        return np.where(self.alive, self.peaks[self.graph.owner] - self.theta, 0.0)

    @cached_property
    def negligible(self) -> Array:
        """Entries such as -1e20, which would swamp a solver's arithmetic."""
        negligible: Array = (self._shortfall > NEGLIGIBLE * np.abs(self.rho).max(initial=1.0)) & self.clips
        return negligible

    @cached_property
    def working_theta(self) -> Array:
        """θ for solvers: each table peaks at 0, and negligible entries are raised. The bracket uses the true θ."""
        shortfall = self._shortfall
        floor = stand_in_depth(shortfall[~self.negligible].max(initial=0.0), np.abs(self.rho).max(initial=1.0))
        return -np.where(self.negligible, np.minimum(shortfall, floor), shortfall)

    def objective(self, tau: Array) -> float:
        return self.constant + float(self.theta @ tau + self.rho @ self.graph.sum(entr(tau)))

    def variable_tables(self, tau: Array) -> Array:
        """Each variable's marginal, from the smallest region that holds it."""
        cards, free = self.graph.cards, self.model.data.reduced.free
        singles, entries = Scopes.of_rows(free[:, None]), np.ones(cards.sum())
        hosts = smallest_container(singles, self.graph.scopes, self.model.data.labels.ranks)
        entries[runs(offsets_of(cards), free)] = self.graph.marginals(tau, singles, hosts)
        return entries

    def views(self, tau: Array | None) -> tuple[Marginals, RegionMarginals]:
        singles = None if tau is None else self.variable_tables(tau)
        return Marginals(self.model, singles), RegionMarginals(self.model, self.graph.scopes, tau)


def effective_rho(model: Model, weights: Weights) -> Array:
    """A region of observed variables has no entropy, so its weight is dropped."""
    return np.where(weights.data.scopes.log_sizes(model.data.reduced.cards) > 0, weights.data.rho, 0.0)


def build_problem(
    model: Model, weights: Weights, graph: RegionGraph | None = None, hosts: Array | None = None
) -> Problem:
    """`weights` must number variables as the model does, and cover every free variable."""
    reduced = model.data.reduced
    graph = RegionGraph(weights.data.scopes, reduced.cards) if graph is None else graph
    own, regions = reduced.scopes, graph.scopes
    same = hosts is None and np.array_equal(own.offsets, regions.offsets) and (own.variables == regions.variables).all()
    if same and np.isfinite(reduced.logs).all():  # the regions are the factors, so their tables need no copy
        alive = np.ones(graph.entries, dtype=bool)
        return Problem(model, weights, graph, np.arange(len(own)), reduced.logs, reduced.magnitudes, alive)
    hosts = smallest_container(own, regions, model.data.labels.ranks) if hosts is None else hosts
    for k in np.flatnonzero(hosts < 0)[:1]:
        scope = brief(model.data.labels.named(reduced.scopes[k]))
        raise InputError(f"no region covers the factor on {scope}; add a region that holds it, if need be of weight 0")
    source = entry_map(graph.scopes.take(hosts), reduced.scopes, reduced.cards, reduced.offsets[:-1])
    entries = runs(graph.offsets, hosts)
    theta = group_sum(entries, reduced.logs[source], graph.entries)
    magnitudes = group_sum(entries, reduced.magnitudes[source], graph.entries)
    alive = graph.prune(theta > -np.inf)
    return Problem(model, weights, graph, hosts, np.where(alive, theta, 0.0), magnitudes * alive, alive)
