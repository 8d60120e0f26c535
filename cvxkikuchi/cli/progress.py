"""The progress line of a command."""

import contextlib
import io
import subprocess
import sys
from collections.abc import Iterator
from subprocess import DEVNULL, PIPE

from .._clock import Progress, silent
from .._display import printable
from . import painter


@contextlib.contextmanager
def progress_line(logged: bool) -> Iterator[Progress]:
    """One line with a running clock on a terminal. Elsewhere nothing, or if `logged` a line every few seconds.

    Results wait until the line is gone, since they may be for the same terminal.
    """
    results, terminal = io.StringIO(), sys.stderr.isatty()
    shown = _painting() if terminal or logged else contextlib.nullcontext(silent)
    try:
        with shown as progress, contextlib.redirect_stdout(results):
            yield progress
    finally:
        if terminal:
            print(painter.CLEAR_LINE, end="", file=sys.stderr, flush=True)
        print(results.getvalue(), end="", flush=True)


@contextlib.contextmanager
def _painting() -> Iterator[Progress]:
    """A painter that cannot start, or that dies, costs the command only its progress line."""
    command = [sys.executable, "-S", "-P", painter.__file__]
    try:
        process = subprocess.Popen(command, bufsize=0, stdin=PIPE, stdout=DEVNULL, stderr=sys.stderr)
    except OSError:
        process = None
    if process is None:
        yield silent
        return

    def send(message: str) -> None:
        assert process.stdin is not None
        with contextlib.suppress(OSError):
            process.stdin.write(f"{printable(message)}\n".encode(errors="backslashreplace"))

    with process:
        try:
            yield send
        finally:
            process.terminate()
