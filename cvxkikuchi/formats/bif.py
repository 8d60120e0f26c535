"""The Bayesian Interchange Format, with its names of variables and states.

The maintained parsers come only inside large packages, and report no line numbers, so this reads the grammar itself.
"""

import math
import re
from collections.abc import Hashable

import numpy as np

from .._arrays import Array, integers
from .._errors import brief, listing
from .._limits import enforce
from ..model.factors import Factors
from ..model.labels import Labels
from ..model.model import Model
from .tokens import Tokens

_TOKEN = re.compile(r'"[^"\n]*"|[{}()\[\];|,]|[^\s{}()\[\];|,"]+|"')
_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|(?://|(?<!\S)[#%](?=\s)|^[ \t]*[#%])[^\n]*|/\*.*?(?:\*/|\Z)', re.S | re.M)


def parse(text: str, name: str) -> Model:
    text = _STRING_OR_COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
    return _Reader(Tokens(text, name, _TOKEN)).model()


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.entries = tokens, 0
        self.states: dict[str, dict[str, int]] = {}
        self.tables: dict[str, tuple[list[str], Array]] = {}  # child → scope, positions of the values

    def model(self) -> Model:
        tokens, deferred = self.tokens, []
        while tokens.remaining:
            keyword = self._expect("network", "variable", "probability")
            if keyword == "variable":
                self._variable()
            else:
                deferred += [tokens.at] if keyword == "probability" else []
                self._until("}")
        for tokens.at in deferred:  # variables may be declared after their use
            self._probability()
        if not tokens.words:
            raise tokens.error("the file is empty")
        for name in self.states:
            if name not in self.tables:
                raise tokens.error(f"{name!r} has no probability block; the file may be truncated", len(tokens.words))
        labels, cards = Labels(list(self.states)), integers([len(states) for states in self.states.values()])
        logs = tokens.logs(np.concatenate([integers(), *(at.ravel() for _, at in self.tables.values())]))
        states: dict[int, tuple[Hashable, ...]] = dict(enumerate(map(tuple, self.states.values())))
        return Model._packed(labels, Factors(cards, labels.scopes(s for s, _ in self.tables.values()), logs), states)

    def _expect(self, *wanted: str) -> str:
        word = self.tokens.word("the block")
        if word.lower() not in wanted:
            raise self.tokens.error(f"expected {' or '.join(map(repr, wanted))}, not {brief(word)}")
        return word.lower()

    def _until(self, end: str) -> list[int]:
        """Positions of the words before `end`, without separators."""
        positions = []
        while (word := self.tokens.word("the block")) != end:
            if word not in ",|":
                positions.append(self.tokens.at - 1)
        return positions

    def _names(self, end: str) -> list[str]:
        return [self.tokens.words[at].strip('"') for at in self._until(end)]

    def _variable(self) -> None:
        tokens, name = self.tokens, " ".join(self._names("{"))
        if name in self.states:
            raise tokens.error(f"variable {name!r} is declared twice; keep one")
        while (keyword := self._expect("type", "property", "}")) != "}":
            if keyword == "type":
                self._expect("discrete")
                self._expect("[")
                count = tokens.whole(f"the number of states of {name!r}", low=1)
                self._expect("]")
                self._expect("{")
                names = self._names("}")
                self.states[name] = {state: k for k, state in enumerate(names)}
                if not len(names) == len(self.states[name]) == count:
                    raise tokens.error(f"{name!r} needs {count} distinct states, not {listing(names)}")
                self._expect(";")
            else:
                self._until(";")
        if name not in self.states:
            raise tokens.error(f"variable {name!r} has no type; add `type discrete [ n ] {{ ... }};`")

    def _probability(self) -> None:
        tokens = self.tokens
        self._expect("(")
        names = self._names(")")
        for name in names or [""]:
            if name not in self.states:
                raise tokens.error(f"there is no variable {name!r}; declare it")
        child, *parents = names
        if len(set(names)) < len(names):
            raise tokens.error(f"the scope {brief(names)} holds a variable twice; list each once")
        if child in self.tables:
            raise tokens.error(f"{child!r} has two probability blocks; keep one")
        shape = [len(self.states[name]) for name in (*parents, child)]
        self.entries += math.prod(shape)
        with tokens.blame():
            enforce("table_entries", math.prod(shape), "this table would hold {} entries")
            enforce("total_entries", self.entries, "the tables would hold {} entries")
        self._expect("{")
        self.tables[child] = ([*parents, child], self._rows(child, parents, shape))

    def _rows(self, child: str, parents: list[str], shape: list[int]) -> Array:
        rows, default = np.full((math.prod(shape[:-1]), shape[-1]), -1), None
        while (keyword := self._expect("(", "table", "default", "property", "}")) != "}":
            if keyword == "property":
                self._until(";")
            elif keyword == "default":
                default = self._values(shape[-1])
            else:
                at = slice(None) if keyword == "table" else self._row(parents)
                if (rows[at] >= 0).any():
                    raise self.tokens.error(f"a row of {child!r} is given twice; keep one")
                # In a `table` the child changes slowest.
                rows[at] = self._values(rows[at].size).reshape(shape[-1], -1).T
        missing = rows[:, 0] < 0
        if missing.any():
            if default is None:
                raise self.tokens.error(
                    f"the table of {child!r} lacks {missing.sum()} of its {len(rows)} rows; add them"
                )
            rows[missing] = default
        return rows

    def _row(self, parents: list[str]) -> slice:
        given, row = self._names(")"), 0
        if len(given) != len(parents):
            raise self.tokens.error(f"this row names {len(given)} states for {len(parents)} parents")
        for parent, state in zip(parents, given, strict=True):
            states = self.states[parent]
            if state not in states:
                raise self.tokens.error(f"{parent!r} has no state {state!r}; its states are {listing(list(states))}")
            row = row * len(states) + states[state]
        return slice(row, row + 1)

    def _values(self, count: int) -> Array:
        positions = self._until(";")
        if len(positions) != count:
            hint = (
                "; decimal commas cannot be told from separators here, so write 0.5" if len(positions) > count else ""
            )
            raise self.tokens.error(f"wrong table size: expected {count} numbers and found {len(positions)}{hint}")
        return integers(positions)
