"""The routes that only large models take, forced on small ones and held against the plain routes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import enumerated, observed, on_scopes, random_model, seeds

import cvxkikuchi as ck
from cvxkikuchi import _arrays
from cvxkikuchi.concavity.hall import concave_flow
from cvxkikuchi.model import scopes
from cvxkikuchi.regions import kkt, moments
from cvxkikuchi.regions.problem import build_problem


@given(seeds, st.sampled_from(["trw", "minibucket:3"]))
def test_pieces_batches_and_short_indices_change_no_answer(seed, weights):
    plain = ck.solve(random_model(seed), weights, "clarabel")
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in [
            (_arrays, "_LONG", 0),
            (scopes, "_BATCH", 3),
            (scopes, "_MANY", 1),
            (moments, "_PIECE", 7),
            (kkt, "_BATCH", 20),
        ]:
            patch.setattr(module, name, value)
        model = random_model(seed)
        pieced = ck.solve(model, weights, "newton")
        assert pieced.certificate.text
    assert pieced.status == plain.status and pieced.value == pytest.approx(plain.value, rel=3e-6, abs=3e-6)
    assert ck.verify(model, pieced.certificate).valid


def test_tables_of_one_shape_are_mapped_as_numpy_maps_them():
    rng, cards = np.random.default_rng(0), np.repeat([2, 3, 4], 50)
    source = rng.integers(50, size=(200, 3)) + np.array([0, 50, 100])
    picks = np.array([rng.permutation(3)[:2] for _ in source])
    target = np.take_along_axis(source, picks, 1)
    found = scopes.entry_map(scopes.Scopes.of_rows(source), scopes.Scopes.of_rows(target), cards, np.zeros(200))
    states = np.indices((2, 3, 4)).reshape(3, -1)
    assert found.tolist() == np.ravel([np.ravel_multi_index(states[pick], pick + 2) for pick in picks]).tolist()


@given(st.lists(st.lists(st.sampled_from([0, 1, 10**7]), max_size=7).map(tuple), max_size=40))
def test_distinct_scopes_survive_keys_that_would_overflow(listed):
    distinct, which = scopes.Scopes.of(listed).distinct()
    assert distinct.tuples() == list(dict.fromkeys(listed)) and [distinct[k] for k in which] == listed


@given(seeds)
def test_forests_give_a_hall_flow_and_a_proof_even_after_more_evidence(seed):
    rng = np.random.default_rng(seed)
    every = [*itertools.combinations(range(7), 2), *itertools.combinations(range(7), 3)]
    model = on_scopes([2] * 8, [every[k] for k in rng.choice(len(every), 8, replace=False)], rng)
    weights, seen = ck.weights.trw(model, int(rng.integers(1, 8))), observed(model, rng)
    assert weights.data.forests
    flow = concave_flow(build_problem(seen, ck.weights.resolve(seen, weights)), lean=False)
    assert (flow.gamma > 0).all() and flow.remainder.min() > -1e-14
    result = ck.solve(seen, weights, "newton", 1e-9)
    verdict = ck.verify(seen, result.certificate)
    assert verdict.valid and verdict.bounds_log_z and result.status == "optimal"
    assert enumerated(seen)[0] - 1e-12 <= verdict.upper <= result.upper + 1e-12


def test_a_mixture_too_long_to_list_is_proved_by_subtours():
    model = ck.random_ising(ck.torus(3))
    result = ck.solve(model, ck.weights.trw(model, 100))
    assert '"subtours"' in result.certificate.text and ck.verify(model, result.certificate).bounds_log_z
