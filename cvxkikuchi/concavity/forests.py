"""Forests and single-cycle forests of whole factors: heaviest ones, all of them, and mixtures that hit a point."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Array
from .._errors import KikuchiError
from .._limits import enforce
from ..model.scopes import Scopes

_SMALL = 300  # below this many edges SciPy's set-up costs more than a plain loop


def greedy_forest(factors: Scopes, order: Array, cycles: int = 0) -> Array:
    """Mask of the factors taken in `order`, skipping each that would give a component more than `cycles` cycles.

    On a graph both families are matroids, so an order of decreasing weight gives the heaviest.
    """
    chosen, count = np.zeros(len(factors), dtype=bool), factors.span
    if not cycles and len(order) > _SMALL and (factors.arity == 2).all():
        ends = factors.variables.reshape(-1, 2)[order]
        ranked = sparse.csr_matrix((np.arange(1.0, len(order) + 1), (ends[:, 0], ends[:, 1])), (count, count))
        chosen[order[csgraph.minimum_spanning_tree(ranked).data.astype(int) - 1]] = True
        return chosen
    leader, loops, scopes = list(range(count)), [0] * count, factors.tuples()
    for f in order.tolist():
        roots = set()
        for v in scopes[f]:
            while leader[v] != v:
                leader[v] = v = leader[leader[v]]
            roots.add(v)
        total = len(scopes[f]) - len(roots) + sum(loops[root] for root in roots)
        if total <= cycles:
            chosen[f], head = True, min(roots)
            loops[head] = total
            for root in roots:
                leader[root] = head
    return chosen


def heaviest_forest(factors: Scopes, gains: Array, cycles: int = 0) -> Array:
    order = np.argsort(-gains, kind="stable")
    return greedy_forest(factors, order[gains[order] > 0], cycles)


def all_forests(factors: Scopes, cycles: int) -> Array:
    """One row for each set of factors whose components have at most `cycles` cycles."""
    enforce("enumeration", 2.0 ** min(len(factors), 1000), "this hypergraph has {} sets of factors to list")
    found: list[list[int]] = [[]]
    for f in range(len(factors)):
        found += [[*rest, f] for rest in found if greedy_forest(factors, np.array([*rest, f]), cycles)[f]]
    rows = np.zeros((len(found), len(factors)))
    for row, members in zip(rows, found, strict=True):
        row[members] = 1
    return rows


def mixture(point: Array, best_vertex: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Vertices, as rows, and shares that average to a point of a polytope known through linear optimisation.

    This is the Lawson-Hanson active-set method on the columns (vertex, 1), generated as needed.
    """
    from scipy.linalg import qr, qr_delete, qr_insert, solve_triangular

    enforce("table_entries", len(point) ** 2, "splitting these weights into forests would need a matrix of {} entries")
    target, columns, shares = np.append(point, 1.0), [np.append(best_vertex(point), 1.0)], np.zeros(1)
    q, r = qr(columns[0][:, None])
    for _ in range(200 * len(target)):
        rotated = q.T @ target
        wanted = solve_triangular(r[: len(columns)], rotated[: len(columns)])
        if (wanted <= 0).any():
            reach = np.where(wanted <= 0, shares / np.maximum(shares - wanted, 1e-300), np.inf)
            k = int(reach.argmin())
            shares = np.delete(shares + reach[k] * (wanted - shares), k)
            q, r = qr_delete(q, r, k, which="col", overwrite_qr=True, check_finite=False)
            del columns[k]
            continue
        shares, residual = wanted, q[:, len(columns) :] @ rotated[len(columns) :]
        column = np.append(best_vertex(residual[:-1]), 1.0)
        if np.abs(residual).max() < 1e-11 or column @ residual <= 1e-12 * np.linalg.norm(residual):
            if np.abs(residual).max() < 1e-8:
                return np.array(columns)[:, :-1], shares / shares.sum()
            break
        q, r = qr_insert(q, r, column, len(columns), which="col", overwrite_qru=False, check_finite=False)
        columns.append(column)
        shares = np.append(shares, 0.0)
    raise KikuchiError("splitting the weights into forests did not converge; scale them by 0.999999 and try again")
