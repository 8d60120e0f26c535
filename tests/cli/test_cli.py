import json
import math
import signal
import subprocess

import pytest
from support import GRAPHS, ROOT, python

import cvxkikuchi as ck

EXAMPLE = ROOT / "examples" / "garden.bif"


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_solve_says_which_claim_was_proved(run):
    code, out, _ = run("solve", "k5.uai", "--cross-check")
    assert code == 0 and "<= B <=" in out and "log Z <=" in out and out.count("agrees") == 5
    code, out, _ = run("solve", "k5.uai", "--weights", "cycle")
    assert code == 0 and "not proved" in out and "log Z <=" not in out


def test_json_and_answer_files(run, tmp_path):
    code, out, _ = run("solve", "k5.uai", "--json", "--pr", "a.PR", "--mar", "a.MAR", "--observe", "1=0")
    fields, result = strict(out), ck.solve(ck.read("k5.uai", {1: 0}))
    assert code == 0 and fields["marginals"]["1"] == [1, 0]
    for name in ("status", "value", "lower", "upper", "gap", "bounds_log_z"):
        assert fields[name] == getattr(result, name)
    assert float((tmp_path / "a.PR").read_text().split()[1]) == pytest.approx(result.value / math.log(10))
    heading, *numbers = (tmp_path / "a.MAR").read_text().split()
    assert heading == "MAR" and list(map(float, numbers[:7])) == pytest.approx([5, 2, *result.marginals[0], 2, 1, 0])


def test_infeasible_is_an_answer(run, tmp_path):
    (tmp_path / "none.uai").write_text("MARKOV 1 2 1 1 0 2 0 0")
    for command, key in (("solve", "value"), ("bound", "upper"), ("exact", "log_z")):
        code, out, _ = run(command, "none.uai", "--json")
        assert (code, strict(out)[key]) == (0, None)
        assert "Z = 0" in run(command, "none.uai")[1]


def test_failed_checks_exit_1(run):
    assert run("solve", "k5.uai", "--time-limit", 1e-6)[0] == 1
    assert run("check", "k5.uai", "--weights", "1/2")[0] == 0
    code, out, _ = run("check", "k5.uai", "--weights", "bethe", "--json")
    assert (code, strict(out)["concave"], strict(out)["deficit"], strict(out)["lp_agrees"]) == (1, False, 5, True)
    assert run("bound", "k5.uai", "--size", 3, "--time-limit", 0.5, "--certificate", "c.json")[0] == 0
    assert run("verify", "k5.uai", "c.json")[0] == 0
    code, out, _ = run("verify", "k5.uai", "c.json", "--observe", "0=1")
    assert code == 1 and out.startswith("REJECTED")


def test_check_reports_disagreement_as_our_fault(run, monkeypatch):
    monkeypatch.setattr("cvxkikuchi.concavity.check.lightest_closed_set", lambda *_: ([0], 1.0))
    code, _, err = run("check", "k5.uai")
    assert code == 1 and "our fault" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve absent.uai", "absent.uai"),
        ("solve k5.uai --weights bethe", "not shown concave"),
        ("solve k5.uai --solver none", "choose from"),
        ("solve k5.uai --tol nan", "tol"),
        ("solve k5.uai --observe 9=1", "variables are"),
        ("solve k5.uai --observe 0=0 --observe 0=1", "conflicting"),
        ("solve k5.uai --certificate k5.uai", "already an input"),
        ("solve k5.uai --pr no/such.PR", "does not exist"),
        ("exact k5.uai --limit table_entries=8", "32 entries"),
        ("exact k5.uai --limit speed=8", "NAME=N"),
        ("sweep k5.uai --out k5.uai", "cannot write"),
        ("compare k5.uai --out x --weights odd", "unknown weights"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, words, cause):
    code, out, err = run(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err


def test_evidence_beside_a_model_is_mentioned_and_not_applied(run, tmp_path):
    before = run("exact", "k5.uai")[1]
    (tmp_path / "k5.uai.evid").write_text("1 0 1")
    _, out, err = run("exact", "k5.uai")
    assert out == before and "k5.uai.evid is not applied" in err


def test_standard_input_and_names():
    done = python("-m", "cvxkikuchi", "exact", "-", "--observe", "grass=wet", input=EXAMPLE.read_text())
    assert done.returncode == 0 and "wet: 1.0000  (observed)" in done.stdout and "sprinkler" in done.stdout


def test_help_and_import_leave_heavy_packages_alone():
    done = python("-X", "importtime", "-m", "cvxkikuchi", "--help")
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "solve" in done.stdout and "cvxkikuchi.cli" in loaded
    assert not loaded & {"cvxpy", "matplotlib", "distributed", "flint"}


def test_a_terminal_shows_the_bracket_and_ctrl_c_returns_it(tmp_path, on_terminal):
    ck.write(ck.random_ising(ck.torus(12)), tmp_path / "grid.uai")
    child, until = on_terminal("-m", "cvxkikuchi", "bound", "grid.uai", "--size", "5", "--json", stdout=subprocess.PIPE)
    until(b"<= log Z <=")
    child.send_signal(signal.SIGINT)
    fields = strict(child.communicate()[0])
    assert (child.returncode, fields["stopped"]) == (0, "interrupted") and fields["upper"] > 144 * math.log(2)


def test_any_variable_can_be_shown_and_approximate_marginals_are_called_so(run):
    ck.write(ck.random_ising(GRAPHS["T25"]), "t.uai")
    assert "5 more; choose with --variables" in run("exact", "t.uai")[1]
    assert run("exact", "t.uai", "--all")[1].count("0: ") == 25
    out = run("solve", "t.uai", "--variables", 24, 3)[1]
    assert [line.split()[0] for line in out.split("no error bound is proved")[1].splitlines()[1:]] == ["24", "3"]
    fields = strict(run("solve", "t.uai", "--json", "--variables", 24)[1])
    assert list(fields["marginals"]) == ["24"] and fields["marginals_are_approximate"]
    assert run("exact", "t.uai", "--variables", 25)[0] == 2


def test_flags_settle_what_a_file_cannot(run):
    faults = ROOT / "tests" / "faults"
    assert run("exact", faults / "pyagrum_bayes.uai")[0] == 2
    assert run("exact", faults / "pyagrum_bayes.uai", "--table-order", "pyagrum")[0] == 0
    assert "温度" in run("exact", faults / "gbk.bif", "--encoding", "gbk", "--observe", "crack=有")[1]
