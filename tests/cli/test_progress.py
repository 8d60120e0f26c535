import os
import signal
import sys

from cvxkikuchi.cli.progress import progress_line

# A call through PyDLL keeps the interpreter's lock, and this one lasts until the test ends the input.
HOLDING_THE_LOCK = """
import ctypes
from cvxkikuchi.cli.progress import progress_line
with progress_line(logged=False) as progress:
    progress("in native code")
    ctypes.PyDLL(None).getchar()
"""


def test_a_terminal_shows_progress_from_reading_on_and_clears_it_before_the_result(tmp_path, on_terminal):
    os.mkfifo(tmp_path / "slow.uai")
    process, until = on_terminal("-m", "cvxkikuchi", "exact", "slow.uai")
    until(b"reading slow.uai")
    (tmp_path / "slow.uai").write_text("MARKOV 1 2 1 1 0 2 0.5 0.5")
    assert until(None).rsplit(b"\r\x1b[K", 1)[1].startswith(b"log Z = ")
    assert process.wait(60) == 0


def test_the_line_is_drawn_while_native_code_holds_the_lock(on_terminal):
    process, until = on_terminal("-c", HOLDING_THE_LOCK)
    until(b"in native code")
    process.communicate(timeout=60)
    assert process.returncode == 0


def test_a_killed_command_leaves_no_painter_behind(on_terminal):
    process, until = on_terminal("-c", HOLDING_THE_LOCK)
    until(b"in native code")
    process.kill()
    assert b"Traceback" not in until(None)


def test_ctrl_c_ends_a_command_with_one_line(tmp_path, on_terminal):
    os.mkfifo(tmp_path / "slow.uai")
    process, until = on_terminal("-m", "cvxkikuchi", "exact", "slow.uai")
    until(b"reading slow.uai")
    os.killpg(process.pid, signal.SIGINT)
    shown = until(None)
    assert shown.rsplit(b"\r\x1b[K", 1)[1].strip() == b"cvxkikuchi: interrupted"
    assert b"Traceback" not in shown
    assert process.wait(60) == 130


def test_a_painter_that_cannot_start_costs_no_result(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with progress_line(logged=True) as progress:
        progress("searching")
        print("the result")
    assert capfd.readouterr() == ("the result\n", "")
