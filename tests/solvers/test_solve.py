import itertools
import math

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from support import (
    GRAPHS,
    UAI,
    assert_marginals,
    competition,
    enumerated,
    needs_data,
    observed,
    on_scopes,
    random_model,
    seeds,
)

import cvxkikuchi as ck
from cvxkikuchi.solvers import conic

PAPER = list(itertools.product(GRAPHS, ["attractive", "mixed"], [0.5, 2, 10, 100]))


@pytest.mark.parametrize(("graph", "kind", "width"), PAPER)
@pytest.mark.slow
def test_paper_models_are_certified_and_all_brackets_overlap(graph, kind, width):
    cycle = ck.rho_cycle(GRAPHS[graph])
    for seed, rho in itertools.product(range(3), [0, cycle / 2, ck.rho_tree(GRAPHS[graph]), cycle]):
        model = ck.random_ising(GRAPHS[graph], kind, seed, width=width)
        certified = [ck.solve(model, rho), ck.solve(model, rho, "newton", 1e-9)]
        assert [result.status for result in certified] == ["optimal"] * 2, (seed, rho)
        runs = [("clarabel", None), ("ecos", None), ("scs", 20), ("scs", 200)]
        results = certified + [ck.solve(model, rho, name, max_iterations=limit) for name, limit in runs]
        assert (
            -math.inf < min(r.lower for r in results) <= max(r.lower for r in results) <= min(r.upper for r in results)
        )
        assert all(math.isfinite(result.upper) for result in results)


def check_exact(model, weights, solver):
    (log_z, marginals), result = enumerated(model), ck.solve(model, weights, solver, 1e-9)
    assert result.status == ("optimal" if marginals else "infeasible")
    assert result.lower - 1e-12 <= log_z <= result.upper + 1e-12
    assert_marginals(result.marginals, marginals, 1e-3)


@pytest.mark.parametrize("solver", ["auto", "newton"])
@given(seeds)
def test_bethe_is_exact_on_trees(solver, seed):
    rng = np.random.default_rng(seed)
    edges = [(v, int(rng.integers(v))) for v in range(1, 6)]
    model = on_scopes(rng.integers(1, 4, 6).tolist(), [*edges, (0,), (3,)], rng, zeros=0.15)
    check_exact(observed(model, rng), "bethe", solver)


@pytest.mark.parametrize("solver", ["auto", "newton"])
@given(seeds)
def test_kikuchi_is_exact_on_junction_trees(solver, seed):
    rng, cliques = np.random.default_rng(seed), [(0, 1, 2)]
    for v in range(3, 6):
        cliques.append((v, *rng.permutation(cliques[rng.integers(len(cliques))])[: rng.integers(1, 4)].tolist()))
    check_exact(observed(on_scopes(rng.integers(2, 4, 6).tolist(), cliques, rng, zeros=0.15), rng), "kikuchi", solver)


@pytest.mark.parametrize("solver", ["auto", "newton"])
@pytest.mark.parametrize("weights", ["trw", "tree", "minibucket:2", "minibucket:3"])
@given(seeds)
def test_bounding_weights_never_fall_below_log_z(weights, solver, seed):
    model = random_model(seed)
    result = ck.solve(model, weights, solver)
    verdict = ck.verify(model, result.certificate)
    assert result.status != "inaccurate"
    assert verdict.valid, verdict.reason
    assert result.bounds_log_z and verdict.bounds_log_z
    assert min(result.upper, verdict.upper) >= enumerated(model)[0] - 1e-12


@given(seeds)
def test_relabelling_and_permuting_scopes_changes_nothing(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    factors = []
    for scope, table in model.factors:
        axes = rng.permutation(len(scope))
        factors.append(([f"v{scope[k]}" for k in axes], table.transpose(axes)))
    renamed = ck.Model({f"v{v}": model.cardinalities[v] for v in rng.permutation(len(model.variables))}, factors)
    renamed = renamed.condition({f"v{v}": x for v, x in model.evidence.items()})
    own = {tuple(f"v{v}" for v in reversed(region)): rho for region, rho in ck.weights.trw(model).items()}
    for first, second in (("cycle", "cycle"), ("trw", own)):
        assert ck.solve(renamed, second, tol=1e-8).value == pytest.approx(
            ck.solve(model, first, tol=1e-8).value, rel=1e-7, abs=1e-7
        )


@given(seeds)
def test_default_weights_follow_the_couplings_and_not_the_numbering(seed):
    model, new = ck.random_ising(GRAPHS["T9"], seed=seed), np.random.default_rng(seed).permutation(9).tolist()
    shuffled = ck.Model([2] * 9, [([new[v] for v in scope[::-1]], table.T) for scope, table in model.factors[::-1]])
    assert ck.solve(shuffled).value == pytest.approx(ck.solve(model).value, rel=1e-6)


def test_frustrated_triangle_has_its_closed_form():
    model, rho = ck.ising(nx.cycle_graph(3), 0.0, -1.5), 2 / 3
    optimum = 3 * math.log(2) + 3 * rho * math.log(math.cosh(1.5 / rho))
    for solver in ("clarabel", "ecos", "scs", "newton"):
        result = ck.solve(model, rho, solver)
        assert result.status == "optimal"
        assert result.lower - 1e-12 <= optimum <= result.upper


def test_concave_weights_past_rho_tree_claim_no_bound():
    model = ck.ising(nx.complete_graph(5), 0.0, 2.0)
    result = ck.solve(model, "cycle")
    assert result.status == "optimal" and not result.bounds_log_z
    assert result.upper < ck.exact(model).log_z


def test_refusal_names_the_violated_set_and_a_remedy():
    with pytest.raises(ck.NotConcaveError, match=r"\(0,\).*sum to -5, .*nearest:bethe.*global") as caught:
        ck.solve(ck.random_ising(GRAPHS["K5"]), "bethe")
    assert len(caught.value.violated) == 15


def test_an_empty_polytope_that_pruning_misses_is_proved_empty():
    # 0 and 1 are equal in the first factor; the second makes them differ; each of their states stays possible.
    x, y, z = np.indices((2, 2, 2))
    parity = [((0, 1, 2), np.where(x + y + z == 1, 0, -np.inf)), ((0, 1, 2, 3), np.zeros((2, 2, 2, 2)))]
    twice = [((0, 1, 2, 4), np.where((x + y + z == 2)[..., None], np.zeros(2), -np.inf))]
    model = ck.Model([2] * 5, [((0, 1, 2, 3), parity[0][1][..., None] + parity[1][1]), *twice])
    for solver in ("auto", "clarabel", "ecos", "scs", "newton", "global"):
        result = ck.solve(model, "trw", solver)
        assert (result.status, result.value) == ("infeasible", -math.inf)
        assert ck.verify(model, result.certificate).reason == "proved: Z = 0"


def test_a_polytope_without_interior_is_still_certified():
    """x0 ≠ x1 and "at most one of x0, x1, x3" force x3 = 0, which pruning does not see."""
    a, b, c = np.indices((2, 2, 2))
    equal, one = np.where(a[..., 0] == b[..., 0], 0.3 * a[..., 0], -np.inf), np.where(a + b + c <= 1, 0.5 * c, -np.inf)
    flip = np.where(a[..., 0] != b[..., 0], 0, -np.inf)
    model = ck.Model([2] * 5, [((0, 2), flip), ((2, 1), equal), ((0, 1, 3), one), ((3, 4), [[0, 1], [2, 0]])])
    for solver in ("clarabel", "newton"):
        result = ck.solve(model, "trw", solver)
        assert result.status == "optimal" and result.marginals[3][1] < 1e-9
        assert ck.verify(model, result.certificate).lower == pytest.approx(result.lower)


def test_limits_leave_a_true_bracket():
    model = ck.random_ising(GRAPHS["T25"])
    optimum = ck.solve(model, tol=1e-9).value
    for solver, limit in itertools.product(
        ["auto", "clarabel", "ecos", "scs", "newton"], [{"time_limit": 1e-6}, {"max_iterations": 1}]
    ):
        result = ck.solve(model, "trw", solver, **limit)
        assert result.status == "inaccurate"
        assert -math.inf < result.lower < optimum < result.upper < math.inf
        assert ck.verify(model, result.certificate).valid


def test_a_solver_that_lies_is_overruled_and_auto_moves_on(monkeypatch):
    def lying(program, name, settings):
        return conic.Outcome("optimal", 1, 0.0, np.ones(program.problem.graph.entries))

    monkeypatch.setattr(conic, "run", lying)
    model = ck.random_ising(GRAPHS["K5"])
    alone, auto = ck.solve(model, solver="clarabel"), ck.solve(model)
    assert (alone.status, alone.solver_status) == ("inaccurate", "optimal")
    assert (auto.status, [attempt.solver for attempt in auto.attempts]) == ("optimal", ["clarabel", "newton"])


def test_program_is_dcp_and_takes_the_users_constraints():
    model = ck.random_ising(GRAPHS["K5"], seed=1)
    program = ck.formulate(model, "cycle")
    assert program.problem.is_dcp() and "H(" in str(program)
    program.problem.solve("CLARABEL")
    assert program.problem.value == pytest.approx(ck.solve(model, "cycle").value, rel=1e-6)
    tree = ck.random_ising(nx.path_graph(4), seed=1)
    program = ck.formulate(tree, "bethe")
    pinned = cp.Problem(program.problem.objective, [*program.problem.constraints, program.marginal((2, 1))[0, 1] == 1])
    assert pinned.solve("CLARABEL") == pytest.approx(ck.exact(tree.condition({2: 0, 1: 1})).log_z, abs=1e-4)


@needs_data
@pytest.mark.parametrize("name", UAI)
@pytest.mark.slow
def test_competition_models_match_their_references(name):
    model, _, reference = competition(name)
    result = ck.solve(model, "trw", "newton", 1e-8)
    assert result.status == "optimal" and result.bounds_log_z and result.upper >= reference["log_z"]
    if "rho" in reference:
        result, digits = ck.solve(model, reference["rho"]), 1e-8 * abs(reference["optimum"])
        assert result.status == "optimal"
        assert result.lower - digits <= reference["optimum"] <= result.upper + digits


@pytest.mark.parametrize(("width", "solvers"), [(0.2, ["messages"]), (2, ["messages", "newton"])])
def test_large_models_try_a_few_sweeps_first(width, solvers):
    model = ck.random_ising(ck.torus(46), width=width)
    result, reference = ck.solve(model, 0.49), ck.solve(model, 0.49, "clarabel")
    assert result.status == "optimal" and [attempt.solver for attempt in result.attempts] == solvers
    assert max(result.lower, reference.lower) <= min(result.upper, reference.upper)
    assert ck.verify(model, result.certificate).lower == pytest.approx(result.lower)
