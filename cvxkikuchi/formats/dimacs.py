"""DIMACS CNF. Z counts the solutions, times any literal weights. Variables are 1, 2, ... and state 1 is true."""

import re

import numpy as np

from .._arrays import Array, group_sum, integers, offsets_of
from .._errors import brief, warn
from .._limits import enforce
from ..model.factors import Factors
from ..model.labels import Labels
from ..model.model import Model, packed_model
from ..model.scopes import Scopes
from .entries import logs_of_potentials
from .source import Source
from .tokens import Tokens

_LONGEST_CLAUSE = 12  # a clause of k literals is a table of 2^k entries, so longer ones are split
_PIECE = 4  # literals in each piece of a split clause
_WEIGHT = re.compile(r"^[ \t]*c[ \t]+p[ \t]+weight[ \t]+(-?\d{1,18})[ \t]+(\S+)", re.MULTILINE)
_PROJECTION = re.compile(r"^[ \t]*c[ \t]+(?:p[ \t]+show|ind)[ \t]+\d", re.MULTILINE)
_IGNORED = re.compile(r"^[ \t]*[cC#][^\n]*|^[ \t]*%\s*0?\s*\Z", re.MULTILINE)  # SATLIB's files end in "% 0"


def parse(source: Source) -> Model:
    tokens = Tokens(_IGNORED.sub("", source.text), source.name)
    if [tokens.word("the header").lower() for _ in range(2)] != ["p", "cnf"]:
        raise tokens.error("a DIMACS CNF file starts with `p cnf VARIABLES CLAUSES`; weighted clauses go in a .wcsp")
    declared, expected = tokens.whole("the number of variables"), tokens.whole("the number of clauses")
    with tokens.blame():
        enforce("regions", max(declared, expected), "the file declares {} variables or clauses")
    clauses, count = _short_clauses(_clauses(tokens, declared, expected), declared)
    if count > declared:
        warn(f"{source.name}: variables {declared + 1} to {count} were added to split long clauses; Z is unchanged")
    if _PROJECTION.search(source.text):
        warn(f"{source.name}: the projection on some variables is ignored; Z counts assignments to all of them")
    cards, scopes = np.full(count, 2), Scopes.of([abs(literal) - 1 for literal in clause] for clause in clauses)
    with tokens.blame():
        offsets = offsets_of(scopes.table_sizes(cards))
    negated = np.array([literal < 0 for clause in clauses for literal in clause], dtype=bool)
    logs = np.zeros(offsets[-1])
    logs[offsets[:-1] + integers(group_sum(scopes.owner, scopes.strides(cards) * negated, len(scopes)))] = -np.inf
    weighted, weights = _literal_weights(source, declared)
    factors = Factors(cards, scopes + Scopes.of_rows(weighted[:, None]), np.append(logs, weights))
    return packed_model(Labels(list(range(1, count + 1))), factors, {})


def _clauses(tokens: Tokens, variables: int, expected: int) -> list[list[int]]:
    """Each clause without repeated literals. One that holds a literal and its negation is dropped."""
    clauses: list[dict[int, None]] = [{}]
    while tokens.remaining:
        if literal := tokens.whole("a literal", low=-variables, high=variables):
            clauses[-1][literal] = None
        else:
            clauses.append({})
    if not clauses[-1]:
        clauses.pop()
    elif len(clauses) == expected:
        warn(f"{tokens.place(tokens.at)}: the last clause does not end in 0; check that the file is whole")
    if len(clauses) != expected:
        raise tokens.error(
            f"the header declares {expected} clauses and the file has {len(clauses)}; it may be truncated"
        )
    return [list(clause) for clause in clauses if not any(-literal in clause for literal in clause)]


def _short_clauses(clauses: list[list[int]], count: int) -> tuple[list[list[int]], int]:
    """Each added variable equals the disjunction that it replaces, so solutions correspond one to one."""
    short = []
    for clause in clauses:
        while len(clause) > _LONGEST_CLAUSE:
            count, piece = count + 1, clause[:_PIECE]
            short += [[-count, *piece], *([count, -literal] for literal in piece)]
            clause = [*clause[_PIECE:], count]
        short.append(clause)
    return short, count


def _literal_weights(source: Source, variables: int) -> tuple[Array, Array]:
    """The `c p weight LITERAL W 0` lines of the model counting competition, as tables on single variables."""
    found = list(_WEIGHT.finditer(source.text))

    def blame(cause: str, k: int) -> Exception:
        return source.error(source.text.count("\n", 0, found[k].start()) + 1, cause)

    literals = {int(line[1]): k for k, line in enumerate(found)}
    for literal, k in literals.items():
        if not 0 < abs(literal) <= variables or -literal not in literals:
            raise blame(
                f"the literal {brief(literal)} has a weight, so it must exist and its negation needs a weight too; "
                "correct the `c p weight` lines",
                k,
            )
    logs, weighted = logs_of_potentials([line[2] for line in found], blame), sorted(v for v in literals if v > 0)
    return integers(weighted) - 1, logs[integers([literals[sign * v] for v in weighted for sign in (-1, 1)])]
