"""The UAI formats: models, evidence, and the PR and MAR answers. The last variable of a scope changes fastest."""

import math
from collections.abc import Hashable, Mapping

import numpy as np

from .._arrays import Array, offsets_of, ranges
from .._errors import InputError, brief, warn
from .._files import PathLike, write_file
from ..model.factors import Factors
from ..model.labels import Labels
from ..model.model import Model, checked_cardinalities, packed_model
from ..model.scopes import Scopes
from .bayes import directed_cycle, warn_unless_bayesian
from .entries import potentials_as_text
from .source import Source
from .tokens import Tokens, without_comments
from .uai_bulk import plain_factors
from .uai_order import in_standard_order

HEADERS = ("markov", "bayes", "sparsemarkov", "sparsebayes")


def parse(source: Source, logarithmic: bool = False) -> Model:
    """`logarithmic` is toulbar2's .LG, whose entries are natural logarithms."""
    kind, factors = (not logarithmic and plain_factors(source.text)) or _word_by_word(source, logarithmic)
    if not kind.startswith("sparse"):
        factors = in_standard_order(factors, source, bayes=kind == "bayes")
    labels = Labels(range(len(factors.cards)))
    if kind.endswith("bayes"):
        warn_unless_bayesian(labels, factors, source.name)
    return packed_model(labels, factors, {})


def _word_by_word(source: Source, logarithmic: bool) -> tuple[str, Factors]:
    """Reads every spelling, and names the line of any fault."""
    tokens = Tokens(without_comments(source.text), source.name)
    if (kind := tokens.word("the header").lower()) not in HEADERS:
        raise tokens.error(
            f"a UAI model starts with MARKOV, BAYES or SPARSEMARKOV, not {brief(tokens.words[0])}; "
            "correct it, or name another format"
        )
    count = tokens.count("variables")
    counts = [tokens.whole("a cardinality", low=1) for _ in range(count)]
    with tokens.blame():
        cards = checked_cardinalities(counts)
    scopes = Scopes.of(
        [tokens.scope(tokens.whole("the size of a scope"), count) for _ in range(tokens.count("factors"))]
    )
    with tokens.blame():
        sizes = scopes.table_sizes(cards)
    if kind.startswith("sparse"):
        factors = Factors(cards, scopes, _sparse_tables(tokens, scopes, counts, sizes, logarithmic))
    else:
        factors = Factors(cards, scopes, tokens.logs(_dense_positions(tokens, sizes), logarithmic))
    tokens.finish("the last table")
    return kind, factors


def _dense_positions(tokens: Tokens, sizes: Array) -> Array:
    starts = sizes.copy()
    for k, size in enumerate(sizes.tolist()):
        if (stated := tokens.whole(f"the size of table {k}")) != size:
            raise tokens.error(
                f"wrong table size: table {k} declares {stated} entries and its scope needs {size}; "
                "check it and the table before it"
            )
        starts[k] = tokens.skip(size, f"table {k}")
    return ranges(starts, sizes)


def _sparse_tables(tokens: Tokens, scopes: Scopes, counts: list[int], sizes: Array, logarithmic: bool) -> Array:
    """Each table is a default value and a count, then that many lists of states with their values."""
    defaults, entries, values = [], [], []
    for k, (scope, start) in enumerate(zip(scopes.tuples(), offsets_of(sizes).tolist(), strict=False)):
        defaults.append(tokens.skip(1, f"table {k}"))
        listed = tokens.whole(f"the number of entries of table {k}", high=int(sizes[k]))
        for entry in tokens.sparse_entries(listed, [counts[v] for v in scope]):
            entries.append(start + entry)
            values.append(tokens.skip(1, f"table {k}"))
    numbers = tokens.logs(defaults + values, logarithmic)
    logs = np.repeat(numbers[: len(defaults)], sizes)
    logs[entries] = numbers[len(defaults) :]
    return logs


def apply_evidence(model: Model, text: str, name: str) -> Model:
    """Evidence is `n v x v x ...`, in older files after a count of samples. Variables go by position."""
    tokens = Tokens(without_comments(text), name)
    if not tokens.words:
        warn(f"{name} is empty, so nothing is observed; write 0 in it if that is meant")
        return model
    _skip_sample_count(tokens, without_comments(text))
    cards, observed = model.data.factors.cards, dict[int, int]()
    for _ in range(tokens.whole("the number of observed variables")):
        v = tokens.whole("an observed variable", high=len(cards) - 1)
        state = tokens.whole(f"the state of variable {v}", high=int(cards[v]) - 1)
        if observed.setdefault(v, state) != state:
            raise tokens.error(f"conflicting evidence: variable {v} is both {observed[v]} and {state}; keep one")
    tokens.finish("the last evidence pair")
    return model.condition({model.variables[v]: model.states(model.variables[v])[x] for v, x in observed.items()})


def _skip_sample_count(tokens: Tokens, text: str) -> None:
    numbers = [tokens.whole("an evidence value") for _ in tokens.words]
    tokens.at = 0
    samples, at = numbers[0], 1
    sample_lengths: list[int] = []
    while len(sample_lengths) < samples and at < len(numbers):
        sample_lengths.append(1 + 2 * numbers[at])
        at += sample_lengths[-1]
    fits_samples = 0 < samples == len(sample_lengths) and at == len(numbers)
    lines = [len(line.split()) for line in text.split("\n") if line.strip()]
    # Several samples can have the length of one plain list; then only one sample a line tells them apart.
    if fits_samples and samples > 1 and (len(numbers) != 1 + 2 * samples or lines == [1, *sample_lengths]):
        raise tokens.error(f"this holds several evidence samples ({samples}); keep one sample in each file", 0)
    if fits_samples and samples == 1:
        tokens.at = 1
    elif samples == 1 and len(numbers) > 3:
        # Either one pair and stray numbers, or one sample of the wrong length: go by the lines, or refuse.
        if lines[0] == 1 and lines[1] != 2:
            tokens.at = 1
        elif lines[0] != 3 and lines[:2] != [1, 2] and len(numbers) > 2 + 2 * numbers[1]:
            raise tokens.error("extra numbers leave it unclear whether the first 1 counts samples; remove them", 0)


def render(factors: Factors, name: str, bayes: bool = False) -> str:
    scopes, words, offsets = factors.scopes.tuples(), potentials_as_text(factors.logs, name), factors.offsets.tolist()
    order = _by_child(scopes, len(factors.cards)) if bayes else range(len(scopes))
    lines = [
        "BAYES" if bayes else "MARKOV",
        str(len(factors.cards)),
        " ".join(map(str, factors.cards)),
        str(len(scopes)),
    ]
    lines += [" ".join(map(str, (len(scopes[k]), *scopes[k]))) for k in order]
    lines += [f"\n{offsets[k + 1] - offsets[k]}\n{' '.join(words[offsets[k] : offsets[k + 1]])}" for k in order]
    return "\n".join(lines) + "\n"


def _by_child(scopes: list[tuple[int, ...]], count: int) -> list[int]:
    if not all(scopes) or sorted(scope[-1] for scope in scopes) != list(range(count)):
        raise InputError("BAYES needs no evidence, and one factor a variable with that variable last; write MARKOV")
    if directed_cycle(Scopes.of(scopes)):
        raise InputError("BAYES cannot hold parents that form a cycle; write MARKOV")
    return sorted(range(count), key=lambda k: scopes[k][-1])


def write_pr(log_z: float, path: PathLike) -> None:
    """Write a natural logarithm of Z as a UAI PR file, which holds log10 Z."""
    write_file(path, f"PR\n{float(log_z) / math.log(10)!r}\n")


def write_mar(marginals: Mapping[Hashable, Array], path: PathLike) -> None:
    """Write the marginals of a result as a UAI MAR file, in the model's order of variables."""
    tables = [" ".join([str(len(table)), *map(repr, map(float, table))]) for table in marginals.values()]
    write_file(path, f"MAR\n{' '.join([str(len(tables)), *tables])}\n")


def read_query(model: Model, text: str, name: str) -> list[Hashable]:
    """A query is `n v v ...`, with variables by position."""
    tokens = Tokens(without_comments(text), name)
    positions = tokens.scope(tokens.whole("the number of query variables"), len(model.variables))
    tokens.finish("the last query variable")
    return list(model.data.labels.named(positions))


def write_map(model: Model, assignment: Mapping[Hashable, Hashable], marginal: bool, path: PathLike) -> None:
    """A MAP file lists every variable's state. A marginal one, MMAP, lists pairs of a variable and its state."""
    pairs = [(model.data.labels.position(v), model.states(v).index(state)) for v, state in assignment.items()]
    numbers = [number for pair in pairs for number in pair[not marginal :]]
    write_file(path, f"{'MMAP' if marginal else 'MAP'}\n{' '.join(map(str, [len(pairs), *numbers]))}\n")
