"""Mehrotra's primal-dual interior method on the original form, whose Hessian ρ_r / τ_r(x) is diagonal.

It minimises -⟨θ, τ⟩ + Σ ρ τ log τ subject to consistency and Gτ - h = s ≥ 0. On a graph of equal copies, each copy has
its own barrier and step length.
"""

import numpy as np

from .._arrays import Array, finite, group_sum, log
from ..regions.kkt import KKTSystem

_LEAST_WEIGHT = 1e-6  # a proximal term, for regions without entropy
_TO_BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
_BLOCK_DIGITS = 1e-11  # the least ratio of mobilities that one dense block can hold
_MOST_WEIGHT = 0.01  # a larger proximal term would slow the steps
_GIVE = (1e-4, 1e-14, 1e-9)  # for entries held still: a share of the barrier, and its least and greatest value
_CURVATURE_KEPT = (1.0, 0.99, 0.8, 0.0)  # shares of the negative curvature, tried until the system factorises
_SHIFTS = (4, 16)  # tenfold diagonal shifts to try for each share, and for the last
_WARMTH = 0.02  # the share of the uniform point, and of the usual barrier, in a warm start
_LEAST_CENTRING = 0.03  # Mehrotra's rule may cut the barrier by at most the square of this


class _Inequalities:
    """Gτ - h ≥ 0, copy by copy: each live entry is positive, then the box's lower and upper bounds. Often G = I."""

    def __init__(self, alive: Array, copies: int, box: tuple[Array, Array, Array] | None) -> None:
        self._size, self.positive = len(alive), int(alive.sum()) // copies
        self.identity = box is None and bool(alive.all())
        self._signs: Array | float = 1.0
        self._bounds: Array | float = 0.0
        entries = np.empty(0, dtype=int) if self.identity else np.flatnonzero(alive).reshape(copies, -1)
        if box is not None:
            ones = np.ones(box[0].shape)
            self._signs = np.hstack([np.ones(entries.shape), ones, -ones]).ravel()
            self._bounds = np.hstack([np.zeros(entries.shape), box[1], -box[2]]).ravel()
            entries = np.hstack([entries, box[0], box[0]])
        self._entries = entries.ravel()

    def times(self, values: Array) -> Array:
        return values if self.identity else values[self._entries] * self._signs

    def missed(self, tau: Array, slack: Array) -> Array | float:
        """Gτ - h - s. Without a box s starts at Gτ, and takes the same steps."""
        return self.times(tau) - self._bounds - slack if np.ndim(self._bounds) else 0.0

    def transposed(self, values: Array) -> Array:
        return values if self.identity else self.collected(values * self._signs)

    def collected(self, values: Array) -> Array:
        """For each entry, the sum over its inequalities."""
        return values if self.identity else group_sum(self._entries, values, self._size)


class InteriorPoint:
    def __init__(
        self,
        system: KKTSystem,
        theta: Array,
        rho: Array,
        alive: Array,
        copies: int = 1,
        box: tuple[Array, Array, Array] | None = None,
    ) -> None:
        """`box` holds entries and their lower and upper bounds, one row a copy."""
        self.system, self.graph, self.theta, self.alive, self.copies = system, system.graph, theta, alive, copies
        self.reweight(rho)
        self._rows = _Inequalities(alive, copies, box)
        self.tau = self.graph.normalised(alive.astype(float))
        self.prices = np.zeros(len(alive))
        self.slack = self._rows.times(self.tau).copy()
        self.slack.reshape(copies, -1)[:, self._rows.positive :] = 0.5
        self.scale = np.maximum(np.abs(theta).reshape(copies, -1).mean(axis=1), np.abs(self.rho).mean() / 10) + 1e-9
        self.z = self._spread(self.scale) * np.minimum(self.slack.mean() / self.slack, 10)
        self.last_step = np.ones(copies)

    def start_near(self, tau: Array) -> None:
        """A start that is nearly optimal, with a barrier to match, saves about two steps. Not for a box."""
        self.tau = (1 - _WARMTH) * tau + _WARMTH * self.tau
        self.slack = self._rows.times(self.tau).copy()
        self.z = _WARMTH * self._spread(self.scale) * np.minimum(self.slack.mean() / self.slack, 10)

    def reweight(self, rho: Array) -> None:
        self.rho = rho[self.graph.owner] * self.alive

    def _spread(self, per_copy: Array, size: int | None = None) -> Array:
        return per_copy if self.copies == 1 else np.repeat(per_copy, (size or len(self.slack)) // self.copies)

    def _mean(self, values: Array) -> Array:
        mean: Array = values.reshape(self.copies, -1).mean(axis=1)
        return mean

    @property
    def complementarity(self) -> Array:
        """⟨s, z⟩ of each copy: on the central path, its duality gap."""
        return self._mean(self.slack * self.z) * (len(self.z) / self.copies)

    @property
    def box_prices(self) -> Array:
        """The upper bounds' multipliers less the lower bounds'."""
        lower, upper = np.split(self.z.reshape(self.copies, -1)[:, self._rows.positive :], 2, axis=1)
        return np.asarray(upper - lower)

    def _factor(self, tau: Array) -> bool:
        barrier = self._rows.collected(self.z / self.slack)
        mu = self._mean(self.slack * self.z) / self.scale
        # Entries at their bounds have mobility μ, and weightless ones 1 / least; a block can only span so many digits.
        least = (
            self._spread(self.scale * np.clip(_BLOCK_DIGITS / mu, _LEAST_WEIGHT, _MOST_WEIGHT), len(tau))
            * self.system.top
        )
        give = float(np.clip(_GIVE[0] * mu.min(), *_GIVE[1:]))
        # Off the local polytope the objective need not be convex; then the negative curvature is scaled back.
        for kept in _CURVATURE_KEPT:
            weight = np.where(self.rho < 0, kept * self.rho, np.maximum(self.rho, least))
            curvature = (weight / tau + barrier) * self.alive
            mobility = np.divide(1, curvature, out=np.zeros(len(tau)), where=self.alive & self.system.top)
            if self.system.factor(mobility, curvature, _SHIFTS[not kept], give):
                return True
        return False

    def _longest(self, slack_step: Array, z_step: Array) -> Array:
        falls = [
            (step / at).reshape(self.copies, -1).min(axis=1)
            for step, at in ((slack_step, self.slack), (z_step, self.z))
        ]
        longest: Array = 1 / np.maximum(-np.minimum(*falls), 1e-30)
        return longest

    def step(self, floor: float | Array = 0.0, moving: Array | bool = True) -> bool:
        """One predictor-corrector step, towards a gap of no less than `floor` a copy. False if it breaks down."""
        moments, rows = self.system.moments, self._rows
        tau = self.tau if rows.identity else np.where(self.alive, self.tau, 1.0)
        if not self._factor(tau):
            return False
        mismatch, outside = moments.mismatch(self.tau), rows.missed(self.tau, self.slack)
        gradient = log(tau) * self.rho - self.theta
        gradient += moments.transform.apply(self.prices, transpose=True)
        if np.ndim(outside):
            gradient += rows.transposed(self.z * outside / self.slack)
        gradient *= self.alive

        def slack_and_z(step: Array, target: Array | float) -> tuple[Array, Array]:
            slack_step = rows.times(step) + outside if np.ndim(outside) else rows.times(step)
            return slack_step, (target - self.z * slack_step) / self.slack - self.z

        target = self._target(*slack_and_z(self.system.solve(gradient, mismatch, self.prices)[0], 0.0), floor)
        gradient -= rows.transposed(target / self.slack)
        step, change = self.system.solve(gradient, mismatch, self.prices, refinements=1)
        self.system.release()
        slack_step, z_step = slack_and_z(step, target)
        self.last_step = finite(np.minimum(_TO_BOUNDARY * self._longest(slack_step, z_step), 1)) * moving
        along, length = self._spread(self.last_step, len(step)), self._spread(self.last_step)
        self.tau = finite(step) * self.alive * along + self.tau
        self.prices = finite(change) * along + self.prices
        self.slack = self.tau if rows.identity else self.slack + length * finite(slack_step)
        self.z += finite(z_step) * length
        return bool(self.last_step.any())

    def _target(self, slack_step: Array, z_step: Array, floor: float | Array) -> Array:
        """What the corrector asks of each product s·z, given how far the predictor could go."""
        length, mu = self._spread(np.minimum(self._longest(slack_step, z_step), 1)), self._mean(self.slack * self.z)
        predicted = self._mean((self.slack + length * slack_step) * (self.z + length * z_step))
        centre = np.maximum(mu * np.clip(predicted / mu, _LEAST_CENTRING, 1) ** 2, floor * self.copies / len(self.z))
        target: Array = self._spread(centre) - length**2 * slack_step * z_step
        return target
