"""Choosing a format, by a file's name or content."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import log, ranges
from .._errors import InputError, brief, one_of, warn
from .._files import PathLike, as_path, display_name, read_text, write_file
from ..model.factors import Factors
from ..model.model import Model, as_model
from ..model.scopes import Scopes
from . import bif, libdai, uai
from .tokens import without_comments

_PARSERS = {"uai": uai.parse, "fg": libdai.parse, "bif": bif.parse}
_FIRST_WORDS = {"markov": "uai", "bayes": "uai", "network": "bif", "variable": "bif", "probability": "bif"}


def _extension(path: PathLike) -> str:
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix[1:]


def read(path: PathLike, evidence: PathLike | Mapping[Any, Any] | None = None) -> Model:
    """Read a UAI, libDAI or BIF model, plain or gzipped; "-" is standard input. Evidence is a UAI file or a mapping."""
    if path == evidence == "-":
        raise InputError("standard input can carry the model or the evidence, not both; put one in a file")
    text, name = read_text(path), display_name(path)
    first = re.search(r"\w+|\S", without_comments(text))
    if first is None:
        raise InputError(f"{name}, line 1: the file is empty; give a UAI, libDAI .fg or BIF model")
    kind = _FIRST_WORDS.get(first[0].lower(), _extension(path))
    if kind not in _PARSERS and (not first[0].isdigit() or kind == "evid"):
        raise InputError(f"{name}, line 1: it starts with {brief(first[0])} and is no UAI, libDAI .fg or BIF model")
    model = _PARSERS.get(kind, libdai.parse)(text, name)
    if evidence is None:
        return model
    if isinstance(evidence, Mapping):
        return model.condition(evidence)
    return uai.apply_evidence(model, read_text(evidence), display_name(evidence))


def write(model: Model, path: PathLike, format: str | None = None) -> None:
    """Write "uai" (MARKOV), "bayes" (UAI BAYES) or "fg", by default as the extension says; .gz compresses.

    Evidence is written as indicator factors, so Z is kept. Names that the format cannot hold cause a warning.
    """
    if format is None and _extension(path) not in ("uai", "fg"):
        raise InputError(f"cannot tell which format {path} should have; end it in .uai or .fg, or pass format=")
    kind = one_of("format", format or _extension(path), ("uai", "bayes", "fg"))
    factors, names = _with_indicators(as_model(model)), model.variables
    keeps_names = model._labels.numbered or (kind == "fg" and all(type(v) is int and 0 <= v < 10**18 for v in names))
    if kind == "fg":
        text = libdai.render(factors, str(path), names if keeps_names else range(len(names)))
    else:
        text = uai.render(factors, str(path), bayes=kind == "bayes")
    if not keeps_names or model._states:
        warn(f"{path}: this format cannot hold names; variables and states are numbered in the model's order")
    write_file(path, text)


def _with_indicators(model: Model) -> Factors:
    factors, observed = model._factors, np.flatnonzero(model._evidence >= 0)
    cards = factors.cards[observed]
    indicators = log((ranges(0, cards) == np.repeat(model._evidence[observed], cards)).astype(float))
    return Factors(
        factors.cards, factors.scopes + Scopes.of_rows(observed[:, None]), np.append(factors.logs, indicators)
    )
