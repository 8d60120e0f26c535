"""Linear programs that separate: the second route to Theorem 1, and a point from a listed convex hull."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array
from .._errors import KikuchiError

LP_TOLERANCE = 1e-9


def linear_program(cost: Array, **constraints: Any) -> Any:
    """HiGHS through SciPy, for programs known to have an optimum."""
    from scipy.optimize import linprog

    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    solved = linprog(cost, method="highs", options=options, **constraints)
    if solved.status:
        raise KikuchiError(f"HiGHS failed on a linear program ({solved.message}); rescale the input")
    return solved


def incidence(child: Array, parent: Array, count: int) -> Any:
    """One row an arc: +1 at its child and -1 at its parent."""
    at = np.tile(np.arange(len(child)), 2), np.concatenate([child, parent])
    return sparse.csr_matrix((np.repeat([1.0, -1.0], len(child)), at), (len(child), count))


def lightest_closed_set(rho: Array, child: Array, parent: Array) -> tuple[Array, float]:
    """Minimise Σ ρ_r z_r over 0 ≤ z ≤ 1 with z_s ≤ z_t for s ⊂ t. Vertices are integral, so this finds a set.

    Returns it with its deficit, or nothing if no set has a negative weight beyond rounding.
    """
    if not (rho < 0).any():
        return np.empty(0, dtype=int), 0.0
    rows = incidence(child, parent, len(rho))
    z = linear_program(rho / np.abs(rho).max(), A_ub=rows, b_ub=np.zeros(len(child)), bounds=(0, 1)).x
    chosen = np.flatnonzero(z > 0.5)
    deficit = -math.fsum(rho[chosen])
    return (chosen, deficit) if deficit > 1e-12 * np.abs(rho[chosen]).sum() else (chosen[:0], 0.0)


def hull_separation(vertices: Any, point: Array) -> tuple[Array, Array | None]:
    """Shares of the vertices (rows) that come nearest the point in ℓ1, and a separating normal if it is outside."""
    count, identity = vertices.shape[0], sparse.identity(len(point))
    rows = sparse.bmat([[sparse.csr_matrix(vertices).T, identity, -identity], [np.ones((1, count)), None, None]])
    cost = np.append(np.zeros(count), np.ones(2 * len(point)))
    solved = linear_program(cost, A_eq=rows, b_eq=np.append(point, 1.0))
    normal = solved.eqlin.marginals[:-1]
    return solved.x[:count], normal if normal @ point > (vertices @ normal).max() + LP_TOLERANCE else None
