"""The two ends of the bracket in floating point, each with an allowance for its own rounding."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from .._arrays import EPS, Array, finite, group_sum
from ..concavity.hall import Flow
from ..regions.graph import RegionGraph
from ..regions.problem import Problem


@dataclass(frozen=True, eq=False)
class Dual:
    """Any values at all give a valid bound."""

    multipliers: Array  # λ, on the rows of the graph's arcs
    flow: Flow
    flow_multipliers: Array  # λ on the rows of the flow's arcs, which are consistency constraints too
    conditionals: Array  # ℓ, on the flow's pairs; at the optimum, log τ_t(x_t | x_s)


def stationary_dual(flow: Flow, multipliers: Array, log_tau: Array) -> Dual:
    """The dual of a point where θ - Cᵀλ = ρ log τ, up to a constant in each region."""
    marginal = finite(flow.arcs.log_marginalise(log_tau))
    conditionals = finite(log_tau[flow.arcs.pair_entry] - marginal[flow.arcs.pair_row])
    return Dual(multipliers, flow, flow.arcs.per_row(flow.gamma) * marginal, conditionals)


def trivial_dual(graph: RegionGraph, flow: Flow, alive: Array) -> Dual:
    return stationary_dual(flow, np.zeros(graph.arcs.rows), np.where(alive, 0.0, -np.inf))


def region_bounds(graph: RegionGraph, theta: Array, magnitudes: Array, alive: Array, dual: Dual) -> Array:
    """Each region's share of the upper bound.

    Since -y log(y/z) ≤ -(ℓ + 1) y + e^ℓ z, every conditional entropy lies below a linear function. Adding these and
    -Cᵀλ to θ gives a score, and then max_τ ⟨score_r, τ⟩ + ρ'_r H(τ) = ρ'_r logsumexp(score_r / ρ'_r), or the largest
    score if ρ'_r ≤ 0.
    """
    arcs, flow = graph.arcs, dual.flow.arcs
    with np.errstate(over="ignore", invalid="ignore"):
        score, size = theta.copy(), magnitudes.copy()

        def add(collect: Callable[[Array], Array], term: Array) -> None:
            np.add(score, collect(term), out=score)
            np.add(size, collect(np.abs(term)), out=size)

        for own, multipliers in ((arcs, dual.multipliers), (flow, dual.flow_multipliers)):
            add(own.to_parents, (-multipliers)[own.pair_row])
            add(own.to_children, multipliers)
        gamma = flow.per_pair(dual.flow.gamma) * alive[flow.pair_entry]
        add(flow.to_parents, gamma * (-1 - dual.conditionals))
        add(flow.to_children, group_sum(flow.pair_row, gamma * np.exp(dual.conditionals), flow.rows))
        ends = (arcs.child, arcs.parent, flow.child, flow.parent)
        error = EPS * (4 + np.sum([np.bincount(end, minlength=len(graph)) for end in ends], axis=0) / 2)
        score = np.where(alive, score + error[graph.owner] * size, -np.inf)
        moved = group_sum(np.append(flow.child, flow.parent), np.tile(dual.flow.gamma, 2), len(graph))
        weight = np.maximum(dual.flow.remainder + 2 * error * moved, 0)
        peak = graph.max(score)
        spread = graph.logsumexp((score - peak[graph.owner]) / np.maximum(weight, 1e-100)[graph.owner])
        return finite(peak + weight * (spread + 8 * EPS * (1 + spread)), np.inf)


def upper_bound(problem: Problem, dual: Dual) -> float:
    shares = region_bounds(problem.graph, problem.theta, problem.magnitudes, problem.alive, dual)
    rounding = 32 * EPS * (np.abs(shares).sum() + problem.model.data.reduced.constant_magnitude)
    return float(problem.constant + shares.sum() + rounding)


def infeasibility(graph: RegionGraph, tau: Array) -> Array:
    return np.append(np.abs(graph.arcs.residual(tau)), np.abs(graph.sum(tau) - 1))


def lower_bound(problem: Problem, tau: Array) -> float:
    """The objective at a point that is consistent to rounding, less the most that this rounding can be worth."""
    graph, weight = problem.graph, np.abs(problem.rho)
    size = problem.magnitudes @ tau + weight @ graph.sum(entr(tau)) + problem.model.data.reduced.constant_magnitude
    price = problem.magnitudes[tau > 0].max(initial=0.0) + 40 * weight[graph.is_top].max(initial=0.0)
    return problem.objective(tau) - float(32 * EPS * size + 4 * price * infeasibility(graph, tau).sum())


def closed(lower: float, upper: float, tol: float) -> bool:
    """The one definition of `optimal`."""
    return bool(np.isfinite(lower) and upper - lower <= tol * max(1.0, abs(lower)))
