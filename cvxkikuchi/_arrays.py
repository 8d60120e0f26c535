"""Ragged arrays: many short runs stored end to end."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
EPS = float(np.finfo(float).eps)
_LONG = 2**17


def integers(values: Any = ()) -> Array:
    return np.asarray(values, dtype=np.int64)


def compact(index: Array) -> Array:
    """A long index in 32 bits, which halves its memory and slows its use a little. Not for arithmetic."""
    return index.astype(np.int32) if index.size > _LONG and index.max() < 2**31 else index


def offsets_of(lengths: Array) -> Array:
    """Where each run starts, then the total length."""
    offsets = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners(lengths: Array) -> Array:
    """The run that each element belongs to."""
    return np.repeat(np.arange(len(lengths)), lengths)


def ranges(starts: Array | int, lengths: Array) -> Array:
    """arange(start, start + length) for every run, concatenated."""
    offsets = offsets_of(lengths)
    flat: Array = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)
    return flat


def runs(offsets: Array, rows: Array) -> Array:
    """Positions of the elements of the chosen runs."""
    return ranges(offsets[rows], offsets[rows + 1] - offsets[rows])


def group_sum(groups: Array, values: Array, count: int) -> Array:
    return np.bincount(groups, values, count).astype(float, copy=False)


def group_max(groups: Array, values: Array, count: int) -> Array:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return largest


def group_logsumexp(groups: Array, values: Array, count: int) -> Array:
    shift = finite(group_max(groups, values, count))
    total: Array = shift + log(group_sum(groups, np.exp(values - shift[groups]), count))
    return total


def group_argmin(groups: Array, values: Array, count: int) -> Array:
    """Position of each group's first smallest value, or -1 for an empty group."""
    best = np.flatnonzero(-values == group_max(groups, -values.astype(float), count)[groups])
    first = np.full(count, len(values))
    np.minimum.at(first, groups[best], best)
    return np.where(first < len(values), first, -1)


def logsumexp(table: Array, axis: int | tuple[int, ...] = 0) -> Array:
    """As SciPy's, whose overhead dominates on the small tables of an elimination."""
    shift = np.maximum(table.max(axis=axis, keepdims=True), -1e308)
    total: Array = log(np.exp(table - shift).sum(axis=axis)) + shift.squeeze(axis)
    return total


def log(values: Array) -> Array:
    """Natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        logs: Array = np.log(values)
    return logs


def finite(values: Array, otherwise: float = 0.0) -> Array:
    return np.where(np.isfinite(values), values, otherwise)


def find(sorted_keys: Array, wanted: Array) -> Array:
    """Position of each wanted key, or -1."""
    if not len(sorted_keys):
        return np.full(len(wanted), -1)
    position = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[position] == wanted, position, -1)
