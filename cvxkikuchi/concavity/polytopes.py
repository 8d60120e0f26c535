"""The polytopes of edge weights of the paper's Section 3: conv(T) ⊆ conv(F) ⊆ C."""

import numbers
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array
from .._errors import InputError, brief, real
from ..model.generators import Graph, PerItem, simple_hypergraph
from ..model.labels import as_scope
from ..regions.weights import Region
from .density import excess, overloaded, subtour
from .forests import all_forests, heaviest_forest, mixture
from .membership import Inequality, Membership
from .separation import hull_separation, linear_program
from .subtours import rounded_down


class _EdgePolytope:
    def __init__(self, graph: Graph) -> None:
        """`graph` is a model, a NetworkX graph or a list of scopes."""
        self._labels, self._factors = simple_hypergraph(graph)
        self.edges: list[Region] = [self._labels.named(scope) for scope in self._factors.tuples()]

    def contains(self, point: PerItem, tol: float = 1e-9) -> Membership:
        """Test one number for all edges, a list in the order of `edges`, or a mapping (less its single variables)."""
        rho, tol = self._vector(point), real("tol", tol, 0, 0.5)
        for f in np.flatnonzero((rho < -tol) | (rho > 1 + tol))[:1]:
            return self._outside((np.arange(len(rho)) == f) * np.sign(rho[f]), float(rho[f] > 0), rho)
        return self._contains(np.clip(rho, 0, 1), 1 - tol) if len(rho) else Membership(True, None, lambda: [(1.0, [])])

    def maximize(self, gains: PerItem) -> tuple[float, dict[Region, float]]:
        """The largest Σ_α gains[α]·ρ_α, and a vertex that attains it."""
        vector = self._vector(gains)
        best = self._best(vector) if len(vector) else vector
        return float(vector @ best), dict(zip(self.edges, best.tolist(), strict=True))

    def _contains(self, rho: Array, shrink: float) -> Membership:
        raise NotImplementedError

    def _best(self, gains: Array) -> Array:
        raise NotImplementedError

    def _vector(self, given: Any) -> Array:
        if isinstance(given, Mapping):
            stated = {frozenset(edge): value for edge, value in given.items() if len(as_scope(edge)) > 1}
            for odd in stated.keys() ^ set(map(frozenset, self.edges)):
                raise InputError(
                    f"give one number for each edge and no other; {brief(tuple(odd))} is missing or is no edge"
                )
            given = [stated[frozenset(edge)] for edge in self.edges]
        listed = [given] * len(self.edges) if isinstance(given, numbers.Real) else given
        values = [real("an edge's number", value) for value in listed] if isinstance(listed, Iterable) else None
        if values is None or len(values) != len(self.edges):
            raise InputError(f"give one number for each of the {len(self.edges)} edges, not {brief(given)}")
        return np.array(values)

    def _outside(self, normal: Array, bound: float, rho: Array) -> Membership:
        coefficients = {self.edges[f]: float(normal[f]) for f in np.flatnonzero(normal)}
        return Membership(False, Inequality(coefficients, float(bound), float(normal @ rho - bound)))

    def _overloaded(self, rho: Array) -> Array:
        return overloaded(self._factors, *rounded_down(self._factors, rho), len(self._labels))


class ConcavityPolytope(_EdgePolytope):
    """C = {ρ ∈ [0, 1]^F : Σ_α (|α ∩ U| - 1)⁺ ρ_α ≤ |U| for all U}, where the two-layer entropy is concave.

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.

    Attributes
    ----------
    edges : list
        The order in which a point lists its numbers.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> bool(ck.polytopes.ConcavityPolytope(nx.complete_graph(4)).contains(0.7))
    False
    """

    def _contains(self, rho: Array, shrink: float) -> Membership:
        crowded = self._overloaded(rho * shrink)
        return self._outside(excess(self._factors, crowded), crowded.sum(), rho) if crowded.any() else Membership(True)

    def _best(self, gains: Array) -> Array:
        """C is the shadow of the Hall flows: Σ_v γ_vα ≤ ρ_α and Σ_α γ_vα ≥ Σ_{α ∋ v} ρ_α - 1."""
        factors, count, pairs = self._factors, len(self._labels), np.arange(len(self._factors.owner))
        by_factor = sparse.csr_matrix((np.ones(len(pairs)), (factors.owner, pairs)))
        by_variable = sparse.csr_matrix((np.ones(len(pairs)), (factors.variables, pairs)), (count, len(pairs)))
        rows = sparse.bmat([[-sparse.identity(len(factors)), by_factor], [by_variable @ by_factor.T, -by_variable]])
        cost = np.append(-gains / max(np.abs(gains).max(), 1e-300), np.zeros(len(pairs)))
        room = np.append(np.zeros(len(factors)), np.ones(count))
        best: Array = linear_program(cost, A_ub=rows, b_ub=room, bounds=(0, 1)).x[: len(factors)].clip(0, 1)
        return best


class _ForestPolytope(_EdgePolytope):
    _cycles = 0

    @cached_property
    def _listed(self) -> Array | None:
        """A hypergraph's forests are no matroid, so they are listed, up to `limits.enumeration` sets of factors."""
        return None if (self._factors.arity == 2).all() else all_forests(self._factors, self._cycles)

    def _best(self, gains: Array) -> Array:
        if self._listed is None:
            return heaviest_forest(self._factors, gains, self._cycles).astype(float)
        return np.array(self._listed[np.argmax(self._listed @ gains)])

    def _contains(self, rho: Array, shrink: float) -> Membership:
        inner = rho * shrink
        if self._listed is not None:
            shares, normal = hull_separation(self._listed, inner)
            if normal is not None:
                return self._outside(normal, (self._listed @ normal).max(), rho)
            vertices = self._listed
            return Membership(True, None, lambda: self._named(vertices, shares))
        crowded = self._overloaded(inner) if self._cycles else subtour(self._factors, inner, len(self._labels))
        if crowded.any():
            return self._outside(excess(self._factors, crowded), crowded.sum() - 1 + self._cycles, rho)
        return Membership(True, None, lambda: self._named(*mixture(rho, self._best)))

    def _named(self, vertices: Array, shares: Array) -> list[tuple[float, Any]]:
        used = np.flatnonzero(shares > 1e-14)
        return [(float(shares[k]), [self.edges[f] for f in np.flatnonzero(vertices[k])]) for k in used]


class SingleCycleForestPolytope(_ForestPolytope):
    """conv(F): mixtures of subgraphs with at most one cycle a component. On a graph it equals C (Theorem 3).

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.

    Attributes
    ----------
    edges : list
        The order in which a point lists its numbers.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> ck.polytopes.SingleCycleForestPolytope(nx.complete_graph(4)).maximize(1)[0]
    4.0
    """

    _cycles = 1


class SpanningForestPolytope(_ForestPolytope):
    """conv(T): mixtures of subgraphs without a cycle. Its weights bound log Z.

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.

    Attributes
    ----------
    edges : list
        The order in which a point lists its numbers.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> ck.polytopes.SpanningForestPolytope(nx.complete_graph(4)).maximize(1)[0]
    3.0
    """
