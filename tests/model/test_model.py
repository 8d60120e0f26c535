import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from support import DATA, assert_marginals, competition, enumerated, needs_data, random_model, seeds

import cvxkikuchi as ck

EQUAL = [[0, -np.inf], [-np.inf, 0]]
SKEW = np.log([[1, 2], [3, 4]])
CORNERS = {
    "both orders of a scope": (ck.Model([2, 2], [((0, 1), SKEW), ((1, 0), SKEW)]), math.log(1 + 6 + 6 + 16)),
    "two edges and an isolated variable": (ck.Model([2] * 4 + [3], [((0, 1), SKEW), ((2, 3), SKEW)]), math.log(300)),
    "1100 free variables": (ck.Model([2] * 1100), 1100 * math.log(2)),
    "all observed": (ck.Model([2, 2], [((0, 1), SKEW)]).condition({0: 1, 1: 0}), math.log(3)),
    "an all-zero table": (ck.Model([2, 2], [((0, 1), np.full((2, 2), -np.inf))]), -math.inf),
    "contradiction": (ck.Model([2, 2], [((0,), [0, -np.inf]), ((1,), [-np.inf, 0]), ((0, 1), EQUAL)]), -math.inf),
    "no variables": (ck.Model([]), 0.0),
    "only a constant": (ck.Model([], [((), 1.5)]), 1.5),
    "a constant zero": (ck.Model([2], [((), -np.inf)]), -math.inf),
    "one-state variables": (ck.Model([1, 1], [((0, 1), [[2.0]])]), 2.0),
    **{
        f"potential {low}": (ck.Model([2] * 3, [((0, 1), [[0, low], [low, 0]]), ((1, 2), SKEW)]), math.log(10))
        for low in (-50, -1e20, -np.inf)
    },
    "unavoidable -1e20": (ck.Model([2, 2], [((0, 1), np.full((2, 2), -1e20))]), -1e20),
}


@pytest.mark.parametrize("name", CORNERS)
def test_every_route_gives_the_right_value_on_corner_cases(name):
    model, log_z = CORNERS[name]
    right = pytest.approx(log_z, rel=1e-6, abs=1e-6)
    assert ck.exact(model).log_z == right
    assert ck.propagate(model).value == right
    results = [
        ck.solve(model, weights, solver)
        for weights in ("trw", "kikuchi", "minibucket:2")
        for solver in ("auto", "newton", "global")
    ]
    assert {result.status for result in results} == {"optimal" if log_z > -math.inf else "infeasible"}
    for result in [*results, ck.bound_log_z(model)]:
        verdict = ck.verify(model, result.certificate)
        assert verdict.valid, verdict.reason
        assert (result.lower, result.upper, verdict.lower, verdict.upper) == (right,) * 4
    assert ck.cross_check(results[0]).agrees


@given(seeds)
def test_exact_matches_enumeration(seed):
    model = random_model(seed)
    (log_z, marginals), found = enumerated(model), ck.exact(model)
    assert found.log_z == pytest.approx(log_z, abs=1e-10)
    assert_marginals(found.marginals, marginals, 1e-10)


def test_exact_refuses_with_the_size_it_would_need():
    with pytest.raises(ck.TooLargeError, match=r"a table of 1\.1e\+12 entries"):
        ck.exact(ck.random_ising(nx.complete_graph(40)))


@needs_data
@pytest.mark.parametrize("name", ["Grids_12", "Pedigree_11"])
def test_exact_matches_published_marginals(name):
    model, words = competition(name)[0], iter((DATA / "uai2014" / f"{name}.uai.MAR").read_text().split()[2:])
    published = {v: [float(next(words)) for _ in range(int(next(words)))] for v in model.variables}
    assert_marginals(ck.exact(model).marginals, published, 1e-6)


def test_ising_ring_has_its_transfer_matrix_value():
    log_z = math.log((2 * math.cosh(0.7)) ** 6 + (2 * math.sinh(0.7)) ** 6)
    assert ck.exact(ck.ising(nx.cycle_graph(6), 0.0, 0.7)).log_z == pytest.approx(log_z)


def test_random_ising_follows_the_protocol():
    for kind, least in (("attractive", 0), ("mixed", -2)):
        factors = ck.random_ising(ck.torus(10), kind, seed=1).factors
        fields, couplings = ([table.flat[-1] for scope, table in factors if len(scope) == k] for k in (1, 2))
        assert (len(fields), len(couplings)) == (100, 200)
        assert 0 <= min(fields) < 0.01 < 0.09 < max(fields) <= 0.1
        assert least <= min(couplings) < least + 0.2 < 1.8 < max(couplings) <= 2


def test_results_keep_names_and_observed_variables():
    model = ck.Model({"rain": ["no", "yes"], "wet": 2}, [(("rain", "wet"), SKEW)]).condition({"rain": "yes"})
    result = ck.solve(model)
    assert_marginals(result.marginals, {"rain": [0, 1], "wet": [3 / 7, 4 / 7]}, 1e-4)
    np.testing.assert_allclose(result.region_marginals["wet", "rain"], [[0, 3 / 7], [0, 4 / 7]], atol=1e-4)


PAIR = ck.Model([2, 2], [((0, 1), SKEW)])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ck.Model([2, 3], [((0, 1), SKEW)]), "has shape"),
        (lambda: ck.Model([2], [((0,), [0, np.nan])]), "nan"),
        (lambda: ck.Model([2], [((0,), [0, np.inf])]), "inf"),
        (lambda: ck.Model([2], [((0, 0), SKEW)]), "twice"),
        (lambda: ck.Model([2], [((1,), [0, 0])]), "variable"),
        (lambda: ck.Model([0]), "cardinality"),
        (lambda: PAIR.condition({0: 2}), "no state 2"),
        (lambda: PAIR.condition({0: 0}).condition({0: 1}), "conflicting"),
        (lambda: ck.solve(PAIR, {(0, 1): np.nan}), "weight"),
        (lambda: ck.solve(PAIR, np.nan), "weight"),
        (lambda: ck.solve(PAIR, {(0,): 1, (1,): 1}), "no region covers"),
        (lambda: ck.solve(PAIR, {(0, 1): 1, (1, 0): 1}), "two orders"),
        (lambda: ck.solve(PAIR, "nonsense"), "unknown weights"),
        (lambda: ck.solve(PAIR, solver="mosek2"), "choose from auto, .*clarabel"),
        (lambda: ck.solve(PAIR, solver="highs"), "exponential"),
        (lambda: ck.solve(PAIR, tol=0), "tol"),
        (lambda: ck.solve(PAIR, time_limit=-1), "time_limit"),
        (lambda: ck.solve("model.uai"), "expected a Model"),
        (lambda: ck.bound_log_z(PAIR, size=0), "size"),
        (lambda: ck.propagate(PAIR, method="x"), "method"),
        (lambda: ck.propagate(PAIR, damping=1), "damping"),
        (lambda: ck.verify(PAIR, "absent.json"), "cannot read"),
        (lambda: ck.verify(PAIR, 3), "file name"),
        (lambda: ck.check_concavity("bethe"), "model"),
        (lambda: ck.random_ising(nx.path_graph(2), "odd"), "kind"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(ck.KikuchiError, match=cause):
        call()


def test_huge_potentials_do_not_swallow_small_ones():
    for huge in ([((0,), [1e20, 1e20])], [((0, 1), np.full((2, 2), 1e20))], [((0,), [1e20, 0]), ((0,), [-1e20, 0])]):
        model = ck.Model([2, 2], [*huge, ((0, 1), SKEW)])
        np.testing.assert_allclose(ck.exact(model).marginals[0], [0.3, 0.7])
        np.testing.assert_allclose(ck.solve(model).marginals[0], [0.3, 0.7], atol=1e-3)
    with pytest.warns(ck.KikuchiWarning, match="precision is lost"):
        ck.exact(ck.Model([2, 2], [((0,), [1e20, 0]), ((0, 1), [[-1e20, -1e20], [0, 0]])]))


@pytest.mark.parametrize(
    "second", [((0,), [-1e5, 0]), ((0, 1), [[-1e5], [0]]), ((0, 2), [[-1e5, -np.inf], [0, -np.inf]])]
)
def test_opposed_potentials_leave_a_narrow_bracket(second):
    found = ck.bound_log_z(ck.Model([2, 1, 2], [((0,), [1e5, 0]), second, ((2,), [0, -np.inf])]))
    assert found.lower <= math.log(2) <= found.upper < found.lower + 1e-6


def test_a_notebook_shows_tables_and_formulas_with_names_as_text():
    model = ck.Model({"<i>": ["no", "yes"], "b": 2}, [(("<i>", "b"), np.eye(2))])
    result = ck.solve(model)
    shown = [each._repr_html_() for each in (model, ck.formulate(model), result, ck.verify(model, result.certificate))]
    assert "&lt;i&gt;" in shown[0] and "⟨θ, τ⟩" in shown[1] and "optimal" in shown[2] and "proved" in shown[3]
    assert not any("<i>" in text for text in shown)
    assert "&lt;i&gt; = yes, b = 1" in ck.most_probable(model.condition({"b": 1}))._repr_html_()
