import os
import subprocess
import sys

import pytest


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and a named pipe")
def test_a_terminal_shows_progress_from_reading_on_and_clears_it_before_the_result(tmp_path):
    screen, terminal = os.openpty()
    os.mkfifo(tmp_path / "slow.uai")
    command = [sys.executable, "-m", "cvxkikuchi", "exact", "slow.uai"]
    process, shown = subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal), b""
    while b"reading slow.uai" not in shown and process.poll() is None:
        shown += os.read(screen, 4096)
    (tmp_path / "slow.uai").write_text("MARKOV 1 2 1 1 0 2 0.5 0.5")
    assert process.wait(60) == 0
    while b"Marginals" not in shown:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert shown.rsplit(b"\r\x1b[K", 1)[1].startswith(b"log Z = ")
