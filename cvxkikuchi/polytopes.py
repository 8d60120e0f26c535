"""Membership, separation and linear optimisation for the polytopes of weights and of marginals."""

from .concavity.membership import Inequality, Membership
from .concavity.polytopes import ConcavityPolytope, SingleCycleForestPolytope, SpanningForestPolytope
from .concavity.pseudomarginals import in_local_polytope, in_marginal_polytope

__all__ = [
    "ConcavityPolytope",
    "Inequality",
    "Membership",
    "SingleCycleForestPolytope",
    "SpanningForestPolytope",
    "in_local_polytope",
    "in_marginal_polytope",
]
