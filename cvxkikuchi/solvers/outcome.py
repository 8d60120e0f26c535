"""What every method is given, and what it hands back to be judged."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._arrays import Array
from .._errors import positive
from ..certificate.bracket import Dual

Progress = Callable[[str], None]


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self.start = time.perf_counter()
        self.seconds = math.inf if seconds is None or seconds == math.inf else positive("time_limit", seconds)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    @property
    def remaining(self) -> float:
        return self.seconds - self.elapsed

    @property
    def passed(self) -> bool:
        return self.remaining <= 0


def silent(message: str) -> None:
    """The default for `progress`."""


@dataclass(frozen=True)
class Settings:
    tol: float
    deadline: Deadline
    max_iterations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = silent


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's last iterate and its own account of itself. None of it is trusted."""

    status: str
    iterations: int = 0
    seconds: float = 0.0
    tau: Array | None = None
    dual: Dual | None = None
