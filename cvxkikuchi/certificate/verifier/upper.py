"""The upper end: weak duality in closed form. docs/mathematics.md has the proof."""

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from flint import arb, fmpq

from .regions import Regions
from .statement import reals, require, wholes


def largest(values: Iterable[Any]) -> Any:
    """An exact number that no value exceeds."""
    ends = [value.upper() for value in values]
    require(all(end.is_finite() for end in ends), "the bound overflows")
    return max(ends)


def dual_bound(regions: Regions, dual: dict[str, Any], theta: list[list[Any]], weights: list[Any]) -> Any:
    """An upper bound on ⟨theta, τ⟩ + Σ_r weights[r]·H(τ_r) over consistent τ, whatever the dual's numbers are."""
    score, left = [list(table) for table in theta], [arb(weight) for weight in weights]
    flow_arcs = regions.pairs(dual["flow_arcs"])
    for arcs, name in ((regions.arcs, "multipliers"), (flow_arcs, "flow_multipliers")):
        numbers = iter(reals(dual[name], name, sum(regions.sizes[s] for s, _ in arcs)))
        for s, t in arcs:
            prices = [arb(price) for price in itertools.islice(numbers, regions.sizes[s])]
            score[s] = [value + price for value, price in zip(score[s], prices, strict=True)]
            score[t] = [value - prices[y] for value, y in zip(score[t], regions.down(s, t), strict=True)]
    numbers = iter(reals(dual["conditionals"], "conditionals", sum(regions.sizes[t] for _, t in flow_arcs)))
    for (s, t), gamma in zip(flow_arcs, map(arb, reals(dual["flow"], "flows", len(flow_arcs))), strict=True):
        require(gamma >= 0, "a flow is negative")
        left[s] += gamma
        left[t] -= gamma
        for x, y in enumerate(regions.down(s, t)):
            slope = arb(next(numbers))
            if regions.alive[t][x]:  # -y log(y/z) ≤ -(slope + 1) y + exp(slope) z
                score[t][x] -= gamma * (slope + 1)
                score[s][y] += gamma * slope.exp()
    total = arb(0)
    for table, alive, remainder in zip(score, regions.alive, left, strict=True):
        # H ≥ 0, so rounding a weight or a score up can only raise the bound.
        values, weight = [value.upper() for value in itertools.compress(table, alive)], largest([remainder])
        total += (peak := largest(values))
        if weight > 0:
            total += weight * sum(((value - peak) / weight).upper().exp() for value in values).log()
    return total


def proves_empty(regions: Regions, dual: dict[str, Any]) -> bool:
    """With θ = 0 and ρ = 0 a consistent point has objective 0, so a negative bound leaves room for none."""
    zeros = [[arb(0)] * size for size in regions.sizes]
    return bool(dual_bound(regions, dual, zeros, [0] * len(zeros)) < 0)


Box = dict[int, list[tuple[Fraction, Fraction]]]  # the interval of each entry of some regions


def branching_bound(regions: Regions, branching: dict[str, Any]) -> Any:
    """The largest bound of any leaf. Each split yields both halves of its box, so the leaves cover the domain."""
    duals = [_relaxed(regions, dual) for dual in branching["duals"]]
    waiting: list[Box] = [{}]
    bounds = []
    for node in branching["tree"]:
        require(waiting, "the tree has more nodes than boxes")
        box = waiting.pop()
        if isinstance(node, list):
            r = wholes(node[:1], "regions of splits", len(regions.scopes), 1)[0]
            x, at = wholes(node[1:2], "entries of splits", regions.sizes[r], 1)[0], reals(node[2:], "splits", 1)[0]
            sides = _sides(regions, box, r)
            low, high = sides[x]
            halves = (max(low, Fraction(at)), high), (low, min(high, Fraction(at)))
            waiting += [box | {r: _summing_to_one([*sides[:x], half, *sides[x + 1 :]])} for half in halves]
        elif all(low <= high for sides in box.values() for low, high in sides):
            bound, convex = duals[wholes([node], "leaves", len(duals))[0]]
            for r, raised, slopes in convex:
                for ends, slope in zip(_sides(regions, box, r), slopes, strict=True):
                    # A convex function of one entry peaks at an end of its interval.
                    points = [arb(fmpq(p.numerator, p.denominator)) for p in ends]
                    bound += largest(p * (slope + raised * p.log()) if p != 0 else p for p in points)
            bounds.append(bound)
    require(bounds and not waiting, "the leaves do not cover the domain")
    return largest(bounds)


def _sides(regions: Regions, box: Box, r: int) -> list[tuple[Fraction, Fraction]]:
    return box.get(r) or _summing_to_one([(Fraction(0), Fraction(on)) for on in regions.alive[r]])


def _summing_to_one(sides: list[tuple[Fraction, Fraction]]) -> list[tuple[Fraction, Fraction]]:
    lows, highs = sum(low for low, _ in sides), sum(high for _, high in sides)
    return [(max(low, 1 - highs + high), min(high, 1 - lows + low)) for low, high in sides]


def _relaxed(regions: Regions, dual: dict[str, Any]) -> tuple[Any, list[tuple[int, float, list[float]]]]:
    """Take Σ_x (β_x τ_x + d τ_x log τ_x) out of some regions' objective, and bound what is left."""
    theta, weights, convex = list(regions.theta), [arb(weight) for weight in regions.weights], []
    for r, raised, given in zip(wholes(dual["raised"], "regions", len(theta)), dual["by"], dual["slopes"], strict=True):
        require(0 <= reals([raised], "raises")[0] < math.inf, "a weight is lowered")
        slopes = reals(given, "slopes", regions.sizes[r])
        theta[r] = [value - slope for value, slope in zip(theta[r], slopes, strict=True)]
        weights[r] += raised
        convex.append((r, raised, slopes))
    return dual_bound(regions, dual, theta, weights), convex
