"""Tables of cases, one a row: an array, a data frame, a list of mappings, or a CSV file."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._arrays import Array
from .._errors import InputError, UnknownKeyError, brief, listing, suggestion, warn
from .._files import PathLike
from ..model.evidence import is_empty, observations, state_number
from ..model.model import Model
from .spreadsheet import folded, read_sheet

if TYPE_CHECKING:
    import pandas

CaseTable: TypeAlias = (
    "Array | Sequence[Sequence[Hashable]] | Iterable[Mapping[Any, Hashable]] | pandas.DataFrame | PathLike"
)
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "?", "*", "-")


@dataclass(frozen=True, eq=False)
class Cases:
    """`states[k, j]` is the state of `variables[j]` in case k, or -1. `columns` holds all cells as they were given."""

    variables: list[int]
    matched: list[int]  # the column of each of those variables
    states: Array
    columns: list[tuple[Hashable, Sequence[Any]]]
    source: str  # for messages: "data.csv, line" or "row"
    numbers: Sequence[Hashable]  # and each case's own number there

    def place(self, case: int) -> str:
        return f"{self.source} {self.numbers[case]}"


def read_cases(model: Model, table: CaseTable, encoding: str | None = None) -> Cases:
    """Columns are matched to variables by name, and those of an array by position. Other columns are kept aside."""
    columns, source, numbers, hint = _columns(model, table, encoding)
    names, matched = _Names(model.variables), dict[int, int]()
    for j, (header, _) in enumerate(columns):
        try:
            v = names.find(header) if isinstance(header, str) else model.data.labels.position(header)
        except UnknownKeyError:
            v = names.find(str(header))
        if v is not None and matched.setdefault(v, j) != j:
            raise InputError(f"two columns name the variable {model.variables[v]!r}; keep one")
    if columns and not matched:
        hint = suggestion(columns[0][0], model.variables)
        raise InputError(f"no column names a variable; the variables are {listing(model.variables)}{hint}")
    absent, used = [name for v, name in enumerate(model.variables) if v not in matched], set(matched.values())
    for header in (header for j, (header, _) in enumerate(columns) if j not in used):
        if nearest := suggestion(header, absent, likeness=0.75):
            warn(f"the column {brief(header)} names no variable, so it is not used{nearest}")
    cases = Cases(
        list(matched),
        list(matched.values()),
        np.empty((len(numbers), len(matched)), dtype=np.int64),
        columns,
        source,
        numbers,
    )
    for k, (v, j) in enumerate(matched.items()):
        cases.states[:, k] = _states(model, model.variables[v], columns[j][1], cases, hint)
    return cases


def _columns(
    model: Model, table: Any, encoding: str | None
) -> tuple[list[tuple[Hashable, Sequence[Any]]], str, Sequence[Hashable], str]:
    if isinstance(table, str | os.PathLike):
        sheet = read_sheet(table, [str(name) for name in model.variables], encoding)
        hint = "; if its text looks garbled, name the file's code page with --encoding" * bool(sheet.text.guessed)
        cells = [(name, [row[j] for row in sheet.rows]) for j, name in enumerate(sheet.header)]
        return list(cells), f"{sheet.text.name}, line", sheet.lines, hint
    if hasattr(table, "columns") and hasattr(table, "iloc"):
        return [(name, column.tolist()) for name, column in table.items()], "row", table.index.tolist(), ""
    if not isinstance(table, Iterable) or isinstance(table, Mapping):
        raise InputError(f"expected an array, a data frame, a list of mappings or a CSV file, not {brief(table)}")
    rows = table if isinstance(table, np.ndarray) else list(table)
    if all(hasattr(row, "items") for row in rows):
        given = [dict(observations(row)) for row in rows]
        headers = dict.fromkeys(name for row in given for name in row)
        return [(name, [row.get(name) for row in given]) for name in headers], "row", range(len(rows)), ""
    array = rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object)
    if array.ndim != 2 or array.shape[1] != len(model.variables):
        raise InputError(
            f"an array of cases needs a column for each of {len(model.variables)} variables, not shape {array.shape}"
        )
    return list(zip(model.variables, array.T.tolist(), strict=True)), "row", range(len(array)), ""


class _Names:
    """Finds a name by its text: exactly, or else whatever its case and spacing if only one fits."""

    def __init__(self, names: Sequence[Hashable]) -> None:
        self._exact = {str(name): k for k, name in enumerate(names)}
        self._loose: dict[str, list[int]] = {}
        for k, name in enumerate(names):
            self._loose.setdefault(_loosely(str(name)), []).append(k)

    def find(self, text: str) -> int | None:
        loose = self._loose.get(_loosely(text), [])
        return self._exact.get(text.strip(), loose[0] if len(loose) == 1 else None)


def _loosely(text: str) -> str:
    """Spreadsheets write 1 as 1.0 or 1,00, and protect text with an apostrophe."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", folded(text).removeprefix("'"))


def _states(model: Model, variable: Hashable, cells: Sequence[Any], cases: Cases, hint: str) -> list[int]:
    states, names = model.states(variable), _Names(model.states(variable))
    try:
        distinct = dict.fromkeys(cells, -1)
    except TypeError:
        raise InputError(f"the column {variable!r} holds a list or another value that cannot be a state") from None
    numeric = [cell for cell in distinct if not isinstance(cell, str | bool) and not is_empty(cell)]
    # Where states are named 1, 2, 3, a 3 in the column shows that its numbers are names and not positions.
    by_name = any(cell not in range(len(states)) for cell in numeric) and all(
        names.find(str(c)) is not None for c in numeric
    )
    for cell in distinct:
        try:
            if isinstance(cell, str) or (by_name and cell in numeric):
                found = _typed_state(variable, states, names, str(cell))
            else:
                found = state_number(variable, states, cell)
        except InputError as error:
            raise InputError(f"{cases.place(cells.index(cell))}, column {variable!r}: {error}{hint}") from None
        distinct[cell] = -1 if found is None else found
    return [distinct[cell] for cell in cells]


def _typed_state(variable: Hashable, states: Sequence[Hashable], names: _Names, text: str) -> int | None:
    found, plain = names.find(text), _loosely(text)
    if found is not None or plain in _MISSING:
        return found
    if plain in ("true", "false"):
        return state_number(variable, states, plain == "true")
    # Among states named by numbers, reading some cells as names and others as positions would mix them up.
    is_position = (
        plain.isascii() and plain.isdigit() and len(plain) < 19 and not any(str(state).isdigit() for state in states)
    )
    return state_number(variable, states, int(plain) if is_position else text)
