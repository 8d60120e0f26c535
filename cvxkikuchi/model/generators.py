"""Ising models, and graphs in the forms that users hand over."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError, brief, one_of, real, whole
from .factors import Factors
from .labels import Labels, label_scopes
from .model import Model, interactions
from .scopes import Scopes, maximal


def torus(side: int) -> Any:
    """The side × side toroidal grid as a NetworkX graph on 0, 1, ...: the paper's T_n with n = side²."""
    import networkx as nx

    side = whole("side", side, low=3)
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side, periodic=True), ordering="sorted")


def hypergraph(graph: Any) -> tuple[Labels, Scopes]:
    """The variables and (hyper)edges of a model, a NetworkX graph, an integer array of edges, or a list of scopes.

    A model gives its factors after evidence, each folded into any larger one that contains it.
    """
    if isinstance(graph, Model):
        scopes = interactions(graph)
        return graph._labels, scopes.take(maximal(scopes))
    if isinstance(graph, np.ndarray) and graph.ndim == 2 and graph.dtype.kind in "iu" and graph.min(initial=0) >= 0:
        scopes = Scopes.of_rows(graph)
        for k in scopes.repeating()[:1]:
            raise InputError(f"edge {scopes[k]} holds a variable twice; remove self-loops")
        return Labels(range(scopes.span)), scopes
    if hasattr(graph, "nodes") and hasattr(graph, "edges"):
        nodes = list(graph.nodes)
        numbered = all(type(node) is int for node in nodes) and sorted(nodes) == list(range(len(nodes)))
        return label_scopes(graph.edges(), range(len(nodes)) if numbered else nodes)
    if isinstance(graph, Iterable) and not isinstance(graph, str):
        return label_scopes(graph)
    raise InputError(f"expected a Model, a NetworkX graph or a list of scopes, not {brief(graph)}")


def simple_hypergraph(graph: Any) -> tuple[Labels, Scopes]:
    """As `hypergraph`, with sorted, distinct edges of two or more variables."""
    labels, scopes = hypergraph(graph)
    return labels, scopes.take(scopes.arity > 1).sorted().distinct()[0]


def ising(graph: Any, fields: Any = 0.0, couplings: Any = 1.0) -> Model:
    """p(x) ∝ exp(Σ_s h_s x_s + Σ_st J_st x_s x_t), where state 0 is x = -1 and state 1 is x = +1.

    `fields` and `couplings` are each one number, a sequence in the order of the graph's nodes or edges, or a mapping.
    """
    labels, edges = hypergraph(graph)
    node_values = dict.fromkeys(graph.nodes) if hasattr(graph, "nodes") else labels.names
    h = np.zeros(len(labels))
    h[[labels.position(node) for node in node_values]] = _per_item("fields", fields, node_values, len(labels))
    return _ising(labels, edges, h, _per_item("couplings", couplings, map(labels.named, edges.tuples()), len(edges)))


def random_ising(graph: Any, kind: str = "mixed", seed: int = 0, *, width: float = 2.0, field: float = 0.1) -> Model:
    """The paper's models: fields uniform on [0, field], couplings on [0, width] (attractive) or ±width (mixed)."""
    width, field = real("width", width, low=0), real("field", field, low=0)
    low = {"attractive": 0.0, "mixed": -width}[one_of("kind", kind, ("attractive", "mixed"))]
    labels, edges = hypergraph(graph)
    random = np.random.default_rng(whole("seed", seed))
    return _ising(labels, edges, random.uniform(0, field, len(labels)), random.uniform(low, width, len(edges)))


def _ising(labels: Labels, edges: Scopes, fields: Array, couplings: Array) -> Model:
    if (edges.arity != 2).any():
        raise InputError("an Ising model needs a graph whose edges join two variables; use Model for larger factors")
    scopes = Scopes.of_rows(np.arange(len(labels))[:, None]) + edges
    logs = np.concatenate([np.outer(fields, [-1, 1]).ravel(), np.outer(couplings, [1, -1, -1, 1]).ravel()])
    return Model._packed(labels, Factors(np.full(len(labels), 2), scopes, logs), {})


def _per_item(name: str, given: Any, keys: Iterable[Any], count: int) -> Array:
    if isinstance(given, Mapping):
        unused, listed = dict(given), []
        for key in keys:
            key = key[::-1] if name == "couplings" and key not in given else key
            if key not in given:
                raise InputError(f"{name} has no value for {brief(key)}; give one, which may be 0")
            listed.append(given[key])
            unused.pop(key, None)
        if unused:
            raise InputError(f"{name} names {brief(next(iter(unused)))}, which the graph lacks or has once; remove it")
        given = listed
    try:
        values = np.asarray([given] * count if isinstance(given, numbers.Real) else given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise InputError(f"{name} must be one finite number, {count} of them, or a mapping")
    return values
