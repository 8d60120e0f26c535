import os
import select
import signal
import subprocess
import sys
import time

import pytest
from support import GRAPHS

import cvxkikuchi as ck
from cvxkikuchi.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    def command(*words):
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    ck.write(ck.random_ising(GRAPHS["K5"]), "k5.uai")
    return command


@pytest.fixture
def on_terminal(tmp_path):
    """Starts Python on a terminal. Gives the process, and a function that reads the screen up to some text."""
    if os.name != "posix":
        pytest.skip("needs a pseudo-terminal")
    screen, terminal = os.openpty()
    started = []

    def until(text):
        """Without a text, until no process has the terminal open."""
        shown, give_up = b"", time.monotonic() + 60
        while text is None or text not in shown:
            assert time.monotonic() < give_up and select.select([screen], [], [], 60)[0], f"waiting after {shown}"
            try:
                more = os.read(screen, 4096)
            except OSError:  # how Linux reports the end
                more = b""
            if not more:
                assert text is None, f"the screen ends with {shown}"
                break
            shown += more
        return shown

    def start(*words, stdout=terminal):
        process = subprocess.Popen(
            [sys.executable, *words],
            cwd=tmp_path,
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=terminal,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores Ctrl-C
        )
        started.append(process)
        os.close(terminal)
        return process, until

    yield start
    for process in started:
        with process:
            process.kill()
    os.close(screen)
