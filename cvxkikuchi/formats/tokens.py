"""Words of a model file, with errors that name the line, and numbers that only fit as logarithms."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice

import numpy as np

from .._arrays import Array, integers, log
from .._errors import InputError, KikuchiError, brief, warn

_COMMENT = re.compile(r"(?:#|//|%)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[eEdD]([+-]?\d+))?", re.ASCII)
_WHOLE = re.compile(r"\+?(\d{1,18})(?:\.0*)?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_WORD = re.compile(r"\S+")
_SMALLEST_EXACT = 1e-300


def without_comments(text: str) -> str:
    """Line numbers are kept."""
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


class Tokens:
    def __init__(self, text: str, name: str, pattern: re.Pattern[str] | None = None) -> None:
        self.name, self.at = name, 0
        self._text, self._pattern = text, pattern or _WORD
        self.words: list[str] = pattern.findall(text) if pattern else text.split()
        self._has_commas = pattern is None and "," in text

    @property
    def remaining(self) -> int:
        return len(self.words) - self.at

    def place(self, at: int) -> str:
        """Lines are counted only when there is something to report."""
        match = next(islice(self._pattern.finditer(self._text), max(min(at, len(self.words) - 1), 0), None), None)
        line = self._text.count("\n", 0, match.start() if match else 0) + 1
        return f"{self.name}, line {line}"

    def error(self, cause: str, at: int | None = None) -> InputError:
        hint = " (the file holds commas: separate numbers by spaces, and write 0.5)" if self._has_commas else ""
        return InputError(f"{self.place(self.at - 1 if at is None else at)}: {cause}{hint}")

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Give the current line to errors raised by code that knows no file."""
        try:
            yield
        except KikuchiError as error:
            raise type(error)(f"{self.place(self.at - 1)}: {error}") from None

    def skip(self, count: int, what: str) -> int:
        """Pass over some words, and return where they start."""
        if count > self.remaining:
            raise self.error(f"the file ends before {what} is complete; it may be truncated", len(self.words))
        self.at += count
        return self.at - count

    def word(self, what: str) -> str:
        return self.words[self.skip(1, what)]

    def whole(self, what: str, low: int = 0, high: int | None = None) -> int:
        word = self.word(what)
        match = _WHOLE.fullmatch(word)
        if not match:
            raise self.error(f"{what} must be a whole number, not {brief(word)}; check it and the counts before it")
        value = int(match[1])
        if value < low or (high is not None and value > high):
            allowed = f"at least {low}" if high is None else f"{low} to {high}"
            raise self.error(f"{what} is {value}, out of range; it must be {allowed}")
        return value

    def finish(self, after: str) -> None:
        if not self.remaining:
            return
        for at in range(self.at, len(self.words)):
            if not _NUMBER.fullmatch(self.words[at].replace(",", ".")):
                raise self.error(f"unexpected {brief(self.words[at])} after {after}; remove it or start it with #", at)
        warn(f"{self.place(self.at)}: ignored {self.remaining} extra number(s) after {after}")

    def logs(self, positions: Sequence[int] | Array) -> Array:
        """Logarithms of the table entries at these positions."""
        where = integers(positions).tolist()
        words = [self.words[at] for at in where]
        if self._has_commas:
            words = self._decimal_points(words, where)
        try:
            # float() takes underscores and other scripts' digits, which no format allows.
            plain = (joined := "".join(words)).isascii() and "_" not in joined
            values = np.array(words, dtype=float) if plain else np.zeros(len(words))
        except ValueError:
            values = np.zeros(len(words))
        unusual = ~((values > _SMALLEST_EXACT) & (values < np.inf))
        logs = log(np.where(unusual, 1.0, values))
        known: dict[str, float] = {}
        for k in np.flatnonzero(unusual).tolist():
            if words[k] not in known:
                known[words[k]] = self._careful_log(words[k], where[k])
            logs[k] = known[words[k]]
        return logs

    def _decimal_points(self, words: list[str], where: list[int]) -> list[str]:
        marked = [k for k, word in enumerate(words) if "," in word]
        if marked and (any("." in word for word in words) or all(_THOUSANDS.fullmatch(words[k]) for k in marked)):
            raise self.error(f"the decimal comma in {brief(words[marked[0]])} is ambiguous", where[marked[0]])
        for k in marked:
            if not re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", words[k]):
                raise self.error(f"{brief(words[k])} is not a number with one decimal comma", where[k])
        return [word.replace(",", ".") for word in words]

    def _careful_log(self, word: str, at: int) -> float:
        match = _NUMBER.fullmatch(word)
        if not match:
            raise self.error(f"the table entry {brief(word)} is not a finite number; correct it", at)
        mantissa, exponent = Decimal(match[1]), float(match[2] or 0)
        if mantissa < 0:
            raise self.error(f"the table entry {brief(word)} is negative; entries are potentials, not logarithms", at)
        if abs(exponent) > 1e149:
            raise self.error(f"the exponent of {brief(word)} is beyond 1e149; rescale the table", at)
        return float(mantissa.ln()) + exponent * math.log(10) if mantissa else -math.inf


def potentials_as_text(logs: Array, name: str) -> list[str]:
    """exp(logs) in decimal. Values beyond double precision keep their true exponent."""
    extreme = np.isfinite(logs) & (np.abs(logs) > 708)
    words = [repr(value) for value in np.exp(np.where(extreme, 0.0, logs)).tolist()]
    for k in np.flatnonzero(extreme):
        exponent, fraction = divmod(float(logs[k]) / math.log(10), 1.0)
        words[k] = f"{10**fraction!r}e{int(exponent)}"
    if extreme.any():
        warn(f"{name}: {extreme.sum()} entries are out of the range of doubles; other tools will read 0 or infinity")
    return words
