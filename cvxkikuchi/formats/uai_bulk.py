"""A plain and faultless UAI model, read in bulk. Anything else is left to the careful reader, which explains it."""

import re

import numpy as np
import orjson

from .._arrays import Array, integers, log, offsets_of, ranges
from .._errors import KikuchiError
from .._limits import limits
from ..model.factors import Factors
from ..model.model import checked_cardinalities
from ..model.scopes import Scopes

_HEADER = re.compile(r"\s*(MARKOV|BAYES)\s", re.IGNORECASE)
_LEAST_BYTES = 2**14  # shorter files gain nothing
_ORDINARY = (1e-300, 1e300)  # beyond these a double loses digits, or all


def plain_factors(text: str) -> tuple[str, Factors] | None:
    """The header in lower case, and the factors."""
    if not (header := _HEADER.match(text)) or len(text) < _LEAST_BYTES or not text.isascii():
        return None
    try:
        factors = _factors(_numbers(text[header.end() :]))
    except (ValueError, IndexError, OverflowError, KikuchiError):
        return None
    underflows = (factors.logs == -np.inf).any() and (re.search(r"-\d\d\d", text) or "0" * 200 in text)
    return None if underflows else (header[1].lower(), factors)


def _numbers(text: str) -> Array:
    data = text.encode()
    if data.translate(None, b"0123456789.eE+- \t\r\n"):
        raise ValueError("more than numbers")
    try:  # orjson converts numbers several times faster than Python does, but knows fewer spellings
        values = np.array(orjson.loads(_as_json_list(data).data), dtype=float)
    except orjson.JSONDecodeError:
        values = np.array(data.split(), dtype=float)
    if values.min(where=values != 0, initial=1) < _ORDINARY[0] or values.max() > _ORDINARY[1]:
        raise ValueError("a negative or extreme number")
    return values


def _as_json_list(data: bytes) -> Array:
    """The bytes in brackets, with a comma for the first blank after each word but the last."""
    listed = np.frombuffer(bytearray().join([b"[", data.strip(), b"]"]), np.uint8)
    blank = listed <= ord(" ")
    listed[1:][blank[1:] > blank[:-1]] = ord(",")
    return listed


def _wholes(values: Array, below: float = 2.0**53) -> Array:
    if not ((values == np.floor(values)) & (values < below)).all():
        raise ValueError("not whole, or out of range")
    return integers(values)


def _factors(values: Array) -> Factors:
    count = int(_wholes(values[:1], limits.regions)[0])
    cards = checked_cardinalities(_wholes(values[1 : count + 1]).tolist())
    at, starts, view = count + 2, [], values.data
    for _ in range(int(_wholes(values[at - 1 : at], limits.regions)[0])):  # each arity says where the next one is
        starts.append(at)
        at += int(view[at]) + 1
    arity = _wholes(values[starts], count + 1)
    if at > len(values):
        raise ValueError("truncated")
    scopes = Scopes(offsets_of(arity), _wholes(values[ranges(integers(starts) + 1, arity)], count))
    sizes = scopes.table_sizes(cards)
    stated = at + offsets_of(sizes + 1)
    if stated[-1] != len(values) or (values[stated[:-1]] != sizes).any() or len(scopes.repeating()):
        raise ValueError("the tables do not fit their scopes")
    return Factors(cards, scopes, log(np.delete(values[at:], stated[:-1] - at)))
