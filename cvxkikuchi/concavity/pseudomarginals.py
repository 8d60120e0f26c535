"""Tests on pseudomarginals given as a mapping from regions to tables."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import entr

from .._arrays import Array
from .._errors import InputError, brief, real
from .._limits import enforce, saturating_exp
from ..elimination.buckets import aligned
from ..model.labels import label_scopes
from ..model.scopes import Scopes, entry_map
from ..regions.graph import RegionGraph
from ..regions.weights import Region, RegionWeights, as_weights
from .membership import Inequality, Membership
from .separation import hull_separation

RegionTables: TypeAlias = Mapping[Any, ArrayLike]  # keys are regions; axis k belongs to region[k]


class _Tables:
    def __init__(self, given: Any) -> None:
        if not isinstance(given, Mapping):
            raise InputError(
                f"pseudomarginals must map regions to tables, as in {{(0,): [0.3, 0.7]}}, not {brief(given)}"
            )
        self.regions = list(given)
        self.labels, scopes = label_scopes(self.regions)
        cards, flat = np.zeros(len(self.labels), dtype=np.int64), [np.empty(0)]
        self.scopes = scopes.tuples()
        for region, scope in zip(self.regions, self.scopes, strict=True):
            table = _table(given, region)
            known = cards[list(scope)]
            if not scope or table.ndim != len(scope) or not table.size or ((known > 0) & (known != table.shape)).any():
                raise InputError(
                    f"the table of {brief(region)} has shape {table.shape}, which does not fit the others; "
                    "give it one axis for each of its variables, with one entry for each state"
                )
            cards[list(scope)] = table.shape
            flat.append(aligned(table, scope, sorted(scope)).ravel())
        if len(scopes.sorted().distinct()[0]) < len(scopes):
            raise InputError("a region is given in two orders; keep one")
        self.graph, self.tau = RegionGraph(scopes.sorted(), cards), np.concatenate(flat)

    def outside(self, normal: Array, bound: float) -> Membership:
        graph, coefficients = self.graph, {}
        for r in np.unique(graph.owner[normal != 0]):
            table = normal[graph.offsets[r] : graph.offsets[r + 1]].reshape(graph.cards[list(graph.scopes[r])])
            coefficients[self.regions[r]] = aligned(table, graph.scopes[r], self.scopes[r])
        return Membership(False, Inequality(coefficients, bound, float(normal @ self.tau - bound)))


def _table(tables: RegionTables, region: Region) -> Array:
    try:
        table = np.asarray(tables[region], dtype=float)
    except (TypeError, ValueError, KeyError):
        table = np.array(math.nan)
    if not np.isfinite(table).all():
        raise InputError(f"the region {brief(region)} needs a table of finite numbers; give one with no NaN or inf")
    return table


def in_local_polytope(tables: RegionTables, tol: float = 1e-9) -> Membership:
    """Whether each table is a distribution that sums to the table of every region within it.

    Parameters
    ----------
    tables : mapping
        A table for each region; axis k belongs to region[k].
    tol : float
        The violation that is forgiven.

    Returns
    -------
    Membership
        True in a condition if the point is inside; otherwise it has a violated `.inequality`.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> bool(ck.polytopes.in_local_polytope({(0, 1): np.eye(2) / 2, (0,): [0.3, 0.7]}))
    False
    """
    given = _Tables(tables)
    graph, tol = given.graph, real("tol", tol, 0)
    if not len(graph):
        return Membership(True)
    equalities = sparse.vstack([graph.arcs.matrix, graph.masses])
    totals = np.append(np.zeros(graph.arcs.rows), np.ones(len(graph)))
    rows = sparse.vstack([equalities, -equalities, -sparse.identity(graph.entries)]).tocsr()
    bounds = np.concatenate([totals, -totals, np.zeros(graph.entries)]) + 0.0
    over = rows @ given.tau - bounds
    worst = int(over.argmax())
    return given.outside(rows[worst].toarray()[0], float(bounds[worst])) if over[worst] > tol else Membership(True)


def in_marginal_polytope(tables: RegionTables) -> Membership:
    """Whether one distribution has all these marginals, by an LP over all configurations.

    Parameters
    ----------
    tables : mapping
        A table for each region; axis k belongs to region[k].

    Returns
    -------
    Membership
        True in a condition if the point is inside; otherwise it has a violated `.inequality`.

    Raises
    ------
    TooLargeError
        If the work would exceed one of `limits`.
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> unequal = (1 - np.eye(2)) / 2
    >>> bool(ck.polytopes.in_marginal_polytope(dict.fromkeys([(0, 1), (1, 2), (0, 2)], unequal)))
    False
    """
    given = _Tables(tables)
    graph, names = given.graph, given.labels.names
    if not len(graph):
        return Membership(True)
    count = round(saturating_exp(np.log(graph.cards).sum()))
    enforce("enumeration", count, "the marginal polytope has {} vertices", "test fewer variables")
    everything = Scopes.of([range(len(names))] * len(graph))
    columns = entry_map(everything, graph.scopes, graph.cards, graph.offsets[:-1])
    at = np.tile(np.arange(count), len(graph)), columns
    vertices = sparse.csr_matrix((np.ones(len(columns)), at), (count, graph.entries))
    shares, normal = hull_separation(vertices, given.tau)
    if normal is not None:
        return given.outside(normal, float((vertices @ normal).max()))

    def configuration(k: int) -> dict[Any, int]:
        return dict(zip(names, map(int, np.unravel_index(k, graph.cards.tolist())), strict=True))

    return Membership(
        True, None, lambda: [(float(shares[k]), configuration(k)) for k in np.flatnonzero(shares > 0).tolist()]
    )


def entropy(weights: RegionWeights, tables: RegionTables) -> float:
    """The reweighted Kikuchi entropy Σ_r ρ_r H(τ_r).

    Parameters
    ----------
    weights : mapping
        A number for each region.
    tables : mapping
        A table for each region; axis k belongs to region[k].

    Returns
    -------
    float
        In nats.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> round(ck.entropy({(0,): 2}, {(0,): [0.5, 0.5]}), 4)
    1.3863
    """
    as_weights(weights)
    return math.fsum(rho * entr(np.maximum(_table(tables, region), 0)).sum() for region, rho in weights.items())
