"""Draws the latest line of standard input on standard error, with a clock, until that input ends.

This runs as a process of its own, since a thread would stand still while native code holds the interpreter's lock, as
SciPy's flows do for seconds. It uses only the standard library, so that it starts at once.
"""

import contextlib
import os
import signal
import sys
import threading
import time

CLEAR_LINE = "\r\x1b[K"
_REDRAW_SECONDS = 0.5
_LOG_SECONDS = 10.0
_USUAL_COLUMNS = 80


def _drawn(line: str) -> str:
    if not sys.stderr.isatty():
        return f"{line}\n"
    columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
    return CLEAR_LINE + line[: columns - 1]


def _paint() -> None:
    latest, began, ended = "working", time.monotonic(), threading.Event()

    def listen() -> None:
        nonlocal latest
        for line in sys.stdin.buffer:
            latest = line.decode(errors="replace").rstrip("\n")
        ended.set()

    threading.Thread(target=listen).start()
    with contextlib.suppress(OSError):  # the terminal or the log's reader has gone
        while not ended.wait(_REDRAW_SECONDS if sys.stderr.isatty() else _LOG_SECONDS):
            print(_drawn(f"{time.monotonic() - began:.0f} s  {latest}"), end="", file=sys.stderr, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C, a search still has to finish its answer
    _paint()
