"""Weights on factors and single variables, with each variable counted once."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Array, group_max, group_sum, offsets_of, owners, runs
from .._errors import InputError, real, whole
from ..concavity.forests import greedy_forest
from ..elimination.orders import adjacency
from ..model.generators import Graph, simple_hypergraph
from ..model.labels import Labels
from ..model.model import Model
from ..model.scopes import Scopes, entry_map, smallest_container
from ..regions.weights import Forest, Weights, counting_once

_STRONGEST = 20.0  # log-ratios beyond this, and hard zeros, couple no more strongly
_LISTED = 16  # forests are kept as a proof while their total size is at most this times the number of factors


def free_variables(graph: Graph, labels: Labels) -> Array:
    return graph.data.reduced.free if isinstance(graph, Model) else np.arange(len(labels))


def two_layer(graph: Graph, labels: Labels, factors: Scopes, rho: Array, from_forests: bool = False) -> Weights:
    return Weights(labels, *counting_once(factors, rho, free_variables(graph, labels)), from_forests=from_forests)


def uniform(graph: Graph, rho: float) -> Weights:
    """ρ on each factor of two or more variables, and 1 - ρ·degree on each variable.

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.
    rho : float
        1 gives Bethe's weights.

    Returns
    -------
    mapping
        Read-only weights, for `solve`.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> ck.weights.uniform(nx.complete_graph(4), 1)[0,]
    -2.0
    """
    labels, factors = simple_hypergraph(graph)
    return two_layer(graph, labels, factors, np.full(len(factors), real("the weight rho", rho, -1e100, 1e100)))


def coupling_strengths(model: Model) -> Array:
    """For each reduced factor, the standard deviation of its table once each variable's own effect is removed."""
    reduced = model.data.reduced
    scopes, sizes = reduced.scopes, np.diff(reduced.offsets)
    owner, count = owners(sizes), len(sizes)
    peaks = np.maximum(group_max(owner, reduced.logs, count), -1e300)
    logs = np.maximum(reduced.logs - peaks[owner], -_STRONGEST)
    logs -= (group_sum(owner, logs, count) / sizes)[owner]
    cards = reduced.cards[scopes.variables]
    singles = Scopes.of_rows(scopes.variables[:, None])
    state = entry_map(scopes.take(scopes.owner), singles, reduced.cards, offsets_of(cards)[:-1])
    sums = group_sum(state, logs[runs(reduced.offsets, scopes.owner)], int(cards.sum()))
    effects = group_sum(np.repeat(scopes.owner, cards), sums**2 * np.repeat(cards, cards), count) / sizes**2
    # Rounded, so that the order in which a table was summed cannot break a tie.
    return np.asarray(np.sqrt(np.round(np.maximum(group_sum(owner, logs**2, count) / sizes - effects, 0), 7)))


def _mixed_forests(graph: Graph, count: int, cycles: int) -> Weights:
    """An even mixture of greedy forests that favour strong factors and those used least so far."""
    labels, factors = simple_hypergraph(graph)
    strength = np.full(len(factors), 1e-3)
    if isinstance(graph, Model):
        hosts = smallest_container(graph.data.reduced.scopes, factors, graph.data.labels.ranks)
        strength += group_sum(hosts[hosts >= 0], coupling_strengths(graph)[hosts >= 0], len(factors))
    used, rounds, repeats = np.zeros(len(factors)), 0, Counter[bytes]()
    while rounds < count or not used.all():
        priority = strength / (1 + used) + (used == 0) * (rounds >= count) * strength.max(initial=0)
        chosen = greedy_forest(factors, np.argsort(-priority, kind="stable"), cycles)
        used, rounds = used + chosen, rounds + 1
        if not cycles and used.sum() <= _LISTED * len(factors):
            repeats[np.packbits(chosen).tobytes()] += 1
    free = free_variables(graph, labels)
    forests = [
        Forest(len(free) + np.flatnonzero(np.unpackbits(np.frombuffer(mask, np.uint8))), times / rounds)
        for mask, times in (repeats.items() if repeats.total() == rounds else ())
    ]
    scopes, counts = counting_once(factors, used, free)
    counts[: len(free)] += rounds - 1  # whole numbers, so that each weight is rounded only once
    return Weights(labels, scopes, counts / rounds, from_forests=not cycles, forests=forests)


def trw(graph: Graph, forests: int = 8) -> Weights:
    """An even mixture of spanning forests that favour strong factors. Concave, and a bound on log Z.

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.
    forests : int
        The least number of forests; more are added until each factor is in one.

    Returns
    -------
    mapping
        Read-only weights, for `solve`.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> round(ck.weights.trw([(0, 1), (1, 2), (0, 2)], forests=3)[0, 1], 3)
    0.667
    """
    return _mixed_forests(graph, whole("forests", forests, 1), cycles=0)


def single_cycle_forests(graph: Graph, forests: int = 8) -> Weights:
    """An even mixture of forests with at most one cycle a component. Concave (Theorem 3), but no bound on log Z.

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.
    forests : int
        The least number of forests; more are added until each factor is in one.

    Returns
    -------
    mapping
        Read-only weights, for `solve`.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> ck.weights.single_cycle_forests([(0, 1), (1, 2), (0, 2)])[0, 1]
    1.0
    """
    return _mixed_forests(graph, whole("forests", forests, 1), cycles=1)


def pairwise(graph: Graph) -> tuple[Labels, Scopes]:
    labels, edges = simple_hypergraph(graph)
    if (edges.arity != 2).any():
        raise InputError("spanning-tree weights need factors of at most two variables; use trw or minibucket:K")
    return labels, edges


def spanning_tree_probabilities(graph: Graph) -> Weights:
    """The chance of each edge in a uniformly random spanning tree: its effective resistance (Kirchhoff).

    Parameters
    ----------
    graph : Model, networkx.Graph, array or list
        Anything with edges: a model, a graph, an integer array with one edge a row, or a list of scopes.

    Returns
    -------
    mapping
        Read-only weights, for `solve`.

    Raises
    ------
    InputError
        If a factor has more than two variables.

    Examples
    --------
    >>> round(ck.weights.spanning_tree_probabilities(nx.complete_graph(4))[0, 1], 6)
    0.5
    """
    from scipy.sparse.linalg import splu

    labels, edges = pairwise(graph)
    count, (u, v) = len(labels), edges.variables.reshape(-1, 2).T
    resistance = np.zeros(len(edges))
    if len(edges):
        joined, grounded = adjacency(edges, count), np.zeros(count)
        grounded[np.unique(csgraph.connected_components(joined)[1], return_index=True)[1]] = 1
        factor = splu((csgraph.laplacian(joined) + sparse.diags(grounded)).tocsc(), permc_spec="MMD_AT_PLUS_A")
        for batch in np.array_split(np.arange(len(edges)), 1 + count * len(edges) // 2**20):
            current, column = np.zeros((count, len(batch))), np.arange(len(batch))
            current[u[batch], column], current[v[batch], column] = 1, -1
            voltage = factor.solve(current)
            resistance[batch] = voltage[u[batch], column] - voltage[v[batch], column]
    # The exact point is on the boundary of the forest polytope; step inside by more than the solve's error.
    return two_layer(graph, labels, edges, resistance * (1 - 1e-11))
