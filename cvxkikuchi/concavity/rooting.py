"""What a mixture of forests gives for nothing, once each is rooted: a Hall flow, and a proof that B bounds log Z.

With each factor α hanging from its variable p(α), H(x) ≤ Σ_roots H(x_v) + Σ_α H(x_α | x_p(α)) by the chain rule.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._arrays import Array, group_argmin, group_sum, offsets_of, ranges
from ..model.scopes import Scopes
from ..regions.weights import Chain, Forest, WeightData


def _ranks(factors: Scopes, count: int) -> Array:
    """Each variable's place in an order that puts it after its parent."""
    first = factors.variables[factors.offsets[factors.owner]]
    links = sparse.csr_matrix((np.ones(len(first), dtype=bool), (first, factors.variables)), (count + 1, count + 1))
    components, component = csgraph.connected_components(links, directed=False)
    roots = group_argmin(component, np.zeros(count + 1), components)
    # The extra node holds all roots, so that one search serves every tree.
    links += sparse.csr_matrix((np.ones(components, dtype=bool), (np.full(components, count), roots)), links.shape)
    ranks = np.empty(count, dtype=np.int64)
    ranks[csgraph.breadth_first_order(links, count, directed=False, return_predecessors=False)[1:]] = np.arange(count)
    return ranks


def forest_chain(weights: WeightData, forest: Forest) -> Chain:
    """One cluster for each variable of a factor but its parent, conditioned on those before it in that factor."""
    factors, count = weights.scopes.take(forest.rows), len(weights.labels)
    ranks = _ranks(factors, count)
    members = factors.variables[np.argsort(factors.owner * count - ranks[factors.variables], kind="stable")]
    lengths = factors.offsets[1:][factors.owner] - np.arange(len(members))
    heads = np.flatnonzero(lengths > 1)
    clusters = Scopes(offsets_of(lengths[heads]), members[ranges(heads, lengths[heads])])
    return Chain(np.argsort(-ranks), clusters, np.full(len(heads), forest.share), forest.share)


def forest_flow(weights: WeightData, rho: Array) -> tuple[Array, Array, Array]:
    """Children, parents and γ. Each factor gives its share to its parent variable, which keeps as much as it needs."""
    scopes, count = weights.scopes, len(weights.labels)
    given = np.zeros(len(scopes.variables))
    for forest in weights.forests:
        factors = scopes.take(forest.rows)
        parents = group_argmin(factors.owner, _ranks(factors, count)[factors.variables], len(factors))
        given[scopes.offsets[forest.rows] + parents - factors.offsets[:-1]] += forest.share
    singles, row_of = np.flatnonzero(scopes.arity == 1), np.zeros(count, dtype=np.int64)
    row_of[scopes.variables[scopes.offsets[singles]]] = singles
    used = np.flatnonzero((given > 0) & (rho[row_of[scopes.variables]] < 0))
    child = row_of[scopes.variables[used]]
    return child, scopes.owner[used], given[used] * -rho[child] / group_sum(child, given[used], len(rho))[child]
