"""Rounds of: solve, drop what is idle, add regions and chains that cut off the optimum."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._arrays import Array, group_sum
from ..model.model import Model
from ..model.scopes import Scopes, smallest_container
from ..regions.weights import Chain
from ..solvers.outcome import Deadline
from .cycles import covering, frustrated_cycles
from .greedy_order import greedy_order
from .mixture import Mixture
from .reweighting import Solved, conic_weights, newton_descent

_CHAINS = 8
_IDLE = 0.02  # a smaller weight is dropped
_SLACK = 1e-3  # a weightless region under less pressure is dropped
_CONIC_ENTRIES = 2000


def tighten(
    model: Model,
    size: int,
    chains: Iterator[Chain],
    accuracy: Callable[[], float],
    deadline: Deadline,
    rng: np.random.Generator,
) -> Iterator[Solved]:
    mixture = Mixture(model, [next(chains)], Scopes.of([]))
    settled = mixture.graph.entries <= _CONIC_ENTRIES and conic_weights(mixture, deadline)
    while True:
        began = deadline.elapsed
        solved = newton_descent(mixture, accuracy(), deadline, reweigh=not settled)
        yield solved
        spent = deadline.elapsed - began
        if deadline.remaining < spent:
            return
        problem, mixed = mixture.current()
        graph = problem.graph
        room = np.clip(deadline.remaining / (6 * spent), 0.25, 1)
        used = group_sum(mixture.cluster, mixture.weights, len(graph))
        kept = graph.scopes.take(graph.is_top & ((used > _IDLE) | (solved.pressure > _SLACK)))
        cuts = _cuts(mixture, solved.tau, size, int(room * (20 + graph.is_top.sum() / 2)), rng)
        mixed = sorted(mixed, key=lambda chain: -chain.share)[: _CHAINS - 2]
        mixed = [_renewed(mixture, chain, solved.tau) for chain in mixed if chain.share > _IDLE]
        order = greedy_order(graph, solved.tau, rng)
        terms = mixture.best_terms(solved.tau, order)
        mixed.append(Chain(order, terms, np.ones(len(terms)), 0.2))
        if room > 0.25 or not len(cuts):
            fresh = next(chains)
            mixed.append(replace(fresh, share=0.4))
        mixture, settled = Mixture(model, mixed, kept + cuts + model._reduced.scopes), False


def _cuts(mixture: Mixture, tau: Array, size: int, most: int, rng: np.random.Generator) -> Scopes:
    regions: dict[tuple[int, ...], None] = {}
    for cycle in frustrated_cycles(mixture.base, tau, rng) if size > 2 else ():
        regions |= dict.fromkeys(covering(cycle, size))
        if len(regions) >= most:
            break
    scopes = Scopes.of(regions)
    return scopes.take(smallest_container(scopes, mixture.graph.scopes) < 0)


def _renewed(mixture: Mixture, chain: Chain, tau: Array) -> Chain:
    """Without its idle terms, and with the best that the present regions offer for its order."""
    busy, best = chain.weights > _IDLE * chain.share, mixture.best_terms(tau, chain.order)
    clusters, which = (chain.clusters.take(busy) + best).distinct()
    weights = np.append(chain.weights[busy], np.full(len(best), 0.3 * chain.share))
    return Chain(chain.order, clusters, group_sum(which, weights, len(clusters)), chain.share)
