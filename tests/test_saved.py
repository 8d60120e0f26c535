"""Files written by each released format version must keep opening. Never regenerate them."""

import pytest
from support import ROOT

import cvxkikuchi as ck

SAVED = ROOT / "tests" / "saved" / "version-1"
MODEL = ck.read(SAVED / "model.uai")


@pytest.mark.parametrize(
    ("name", "kind", "bounds"),
    [
        ("subtours", "optimum", True),
        ("chains", "optimum", True),
        ("branching", "optimum", False),
        ("bound", "log_z", True),
        ("infeasible", "infeasible", True),
    ],
)
def test_certificates(name, kind, bounds):
    model = MODEL.condition({5: 0}) if name == "infeasible" else MODEL
    verdict = ck.verify(model, SAVED / f"{name}.json")
    assert (verdict.valid, verdict.kind, verdict.bounds_log_z) == (True, kind, bounds)


def test_weights():
    assert ck.solve(MODEL, ck.weights.load(SAVED / "weights.json")).bounds_log_z


def test_studies():
    comparison, sweep = ck.load_study(SAVED / "compare"), ck.load_study(SAVED / "sweep")
    assert comparison.summary[0]["share_solved"] == 1
    assert sweep.log_z == pytest.approx(ck.exact(MODEL).log_z) and len(sweep.rows) == 2
