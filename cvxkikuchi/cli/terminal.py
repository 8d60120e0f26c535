"""Results go to stdout; progress and diagnostics go to stderr."""

import contextlib
import decimal
import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from .._arrays import Array
from .._display import printable, text_table
from .._files import strict_json
from ..model.model import Model

_SHOWN_VARIABLES = 20
_SHOWN_STATES = 12
_QUIET_SECONDS = 0.5
_LOG_SECONDS = 10.0


def notice(message: str) -> None:
    print(("\r\x1b[K" if sys.stderr.isatty() else "") + f"cvxkikuchi: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def progress_line(logged: bool = False) -> Iterator[Callable[[str], None]]:
    """One line with a running clock on a terminal. Elsewhere nothing, or if `logged` a line every few seconds."""
    latest, began, done, terminal = ["working"], time.monotonic(), threading.Event(), sys.stderr.isatty()

    def redraw() -> None:
        while not done.wait(_QUIET_SECONDS if terminal else _LOG_SECONDS):
            line = printable(f"{time.monotonic() - began:.0f} s  {latest[0]}")
            width = shutil.get_terminal_size().columns - 1
            print(f"\r\x1b[K{line[:width]}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)

    painter = threading.Thread(target=redraw, daemon=True)
    if terminal or logged:
        painter.start()
    try:
        yield lambda message: latest.__setitem__(0, message)
    finally:
        done.set()
        if painter.is_alive():
            painter.join()
        if terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def print_json(fields: Mapping[str, Any]) -> None:
    print(strict_json(dict(fields)))


def attributes(source: object, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def outward(value: float, up: bool) -> str:
    """Twelve digits, rounded so that a printed bound is still true."""
    if not math.isfinite(value):
        return str(value)
    rounding = decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR
    return f"{decimal.Context(12, rounding).create_decimal(value):g}"


def bracket(lower: float, name: str, upper: float) -> str:
    return f"{outward(lower, False)} <= {name} <= {outward(upper, True)}"


def print_marginals(model: Model, marginals: Mapping[Hashable, Array], title: str) -> None:
    rows, evidence = [], model.evidence
    for variable, _ in zip(marginals, range(_SHOWN_VARIABLES), strict=False):
        pairs = list(zip(model.states(variable), marginals[variable], strict=True))
        shown = "  ".join(f"{state}: {p:.4f}" for state, p in pairs[:_SHOWN_STATES]) + " ..." * (
            len(pairs) > _SHOWN_STATES
        )
        rows.append((f"  {variable}", shown + "  (observed)" * (variable in evidence)))
    if rows:
        print(f"\n{title}\n{text_table(rows)}")
    if len(marginals) > len(rows):
        print(f"  and {len(marginals) - len(rows):,} more; --json prints them all")
