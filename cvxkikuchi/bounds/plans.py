"""Which mini-bucket partitions to try, and how large their regions can afford to be."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Array
from ..model.model import Model
from ..model.orders import adjacency, banded, min_fill
from ..model.scopes import Scopes
from ..weights.partition import Partition, partition

ENTRY_BUDGET = 2**19
_LARGEST_SIZE = 20
_SCORED_FACTORS = 200  # for each second of the time limit; beyond this, scoring costs more than it wins
_MIN_FILL_VARIABLES = 5000


def plans(model: Model, size: int, rng: np.random.Generator, seconds: float) -> Iterator[Partition]:
    """An endless supply. Most orders follow the mini-buckets themselves; the others ignore the splitting."""
    reduced = model._reduced
    graph, small = adjacency(reduced.scopes, len(reduced.cards)), len(reduced.cards) <= _MIN_FILL_VARIABLES
    for k in itertools.count():
        order = None
        if k % 2 and small:
            order = (
                banded(graph, reduced.cards)
                if k == 5
                else min_fill(graph, reduced.cards, rng.random(len(reduced.cards)), 64)
            )
        listed = None if order is None else order.variables.tolist()
        yield partition(reduced, size, listed, len(reduced.scopes) <= _SCORED_FACTORS * np.clip(seconds, 5, 600), rng)


def _largest(model: Model, most: int, affordable: Callable[[Scopes], bool]) -> int:
    """The largest size up to `most` whose mini-buckets are affordable, by bisection; 0 if none is."""
    low, high, size = 0, most, most
    while low < high:
        low, high = (size, high) if affordable(partition(model._reduced, size).scopes) else (low, size - 1)
        size = (low + high + 1) // 2
    return low


def _entries(scopes: Scopes, cards: Array) -> Array:
    return np.asarray(np.exp(np.minimum(scopes.log_sizes(cards), 100)))


def budget_size(model: Model) -> int:
    count, cards = len(model._reduced.free), model._reduced.cards
    most = min(_LARGEST_SIZE, count, (8 * ENTRY_BUDGET // max(count, 1)).bit_length())
    return max(_largest(model, most, lambda scopes: bool(_entries(scopes, cards).sum() <= ENTRY_BUDGET)), 2)


def newton_size(model: Model, size: int, seconds: float) -> int:
    """The largest size at which Newton's steps should fit, by a rough cost in seconds for each table."""
    cards = model._reduced.cards

    def affordable(scopes: Scopes) -> bool:
        sizes = _entries(scopes, cards)
        shared = sizes - _entries(scopes, np.maximum(cards - 1, 1))  # moments of all a table's variables are private
        step = (1e-6 * sizes + 2e-8 * shared**2 + 1e-10 * shared**3).sum()
        # Large blocks must leave time for several rounds, or smaller regions would do better.
        return bool(step < min(seconds, 600) / (300 if shared.max(initial=0) > 64 else 80))

    return _largest(model, size, affordable)
