"""All messages into a region at once. Each maximal region t sends to every region s inside it.

    log τ_s = (θ_s + Σ_t ρ_t m_ts) / (ρ_s + Σ_t ρ_t)
    log τ_t = θ_t / ρ_t + Σ_s (log τ_s - m_ts)
    m_ts    ← m_ts + log Σ_{x_t∖s} τ_t - log τ_s

On two layers this is tree-reweighted belief propagation. Where a divisor is not safely positive, its weight is raised
by d and d·log τ_old is added to θ: the tangent to the entropy that was added, which leaves fixed points unchanged.
"""

import numpy as np

from ..._arrays import Array, finite, group_sum, offsets_of, runs
from ...regions.graph import Arcs
from .beliefs import Field, centred, colours, inconsistency, normalised

_SAFE = 0.1  # the least divisor, as a share of the weights around it
_SUNK = -70.0  # a log-probability that counts as zero


class _Turn:
    """Inner regions that are updated together."""

    def __init__(self, update: "RegionwiseUpdate", chosen: Array) -> None:
        graph, arcs = update.field.graph, update.arcs
        self.arcs, self.rows = Arcs(graph, arcs.child[chosen], arcs.parent[chosen]), runs(arcs.row_offsets, chosen)
        regions, place = np.unique(self.arcs.child, return_inverse=True)
        self.entries, self.offsets = runs(graph.offsets, regions), offsets_of(graph.sizes[regions])
        self.local = runs(self.offsets, place)
        self.alive = update.alive[self.arcs.row_entry]


class RegionwiseUpdate:
    """The state is the log-messages, then the tangent points log τ_old of the raised regions."""

    def __init__(self, field: Field, serial: bool, convex: bool = False) -> None:
        """`convex` raises every negative weight to 0, which makes serial sweeps ascend a concave dual."""
        self.field, graph, rho = field, field.graph, field.rho
        child, parent = graph.nested
        sending = graph.is_top[parent]
        self.arcs = arcs = graph.arcs if sending.all() else Arcs(graph, child[sending], parent[sending])
        self.alive = np.isfinite(field.theta)
        scale = np.repeat(np.abs(rho).reshape(field.copies, -1).max(axis=1), len(rho) // field.copies)
        weight = np.where(graph.is_top & (rho <= 1e-3 * np.minimum(scale, 1)), _SAFE * np.clip(scale, 1e-2, 1), rho)
        inflow = group_sum(arcs.child, weight[arcs.parent], len(graph))
        least = 0 if convex else np.minimum(_SAFE * inflow, 0.5) - inflow
        weight = np.where(graph.is_top, weight, np.maximum(weight, least))
        raised = np.flatnonzero(weight > rho)
        self.anchored, self._anchor_offsets = runs(graph.offsets, raised), offsets_of(graph.sizes[raised])
        self._raise = (weight - rho)[graph.owner][self.anchored]
        self._divisor, self.sent = (weight + inflow)[graph.owner], arcs.per_row(weight[arcs.parent])
        self.size = arcs.rows + len(self.anchored)
        turn = colours(arcs.child, arcs.parent, len(graph))[arcs.child] if serial else np.zeros(len(arcs))
        self._turns = [_Turn(self, np.flatnonzero(turn == k)) for k in np.unique(turn)]
        self.moves_tangents = not convex

    def _potentials(self, state: Array) -> Array:
        theta = self.field.theta.copy()
        theta[self.anchored] += self._raise * state[self.arcs.rows :]
        return theta

    def _logs(self, state: Array, theta: Array) -> Array:
        arcs, messages = self.arcs, state[: self.arcs.rows]
        logs = self.field.normalised((theta + arcs.to_children(self.sent * messages)) / self._divisor)
        logs += arcs.to_parents(finite(logs[arcs.row_entry] - messages)[arcs.pair_row])
        return logs

    def beliefs(self, state: Array) -> Array:
        return self.field.normalised(self._logs(state, self._potentials(state)))

    def tangents(self, state: Array, damping: float = 0.0) -> Array:
        """The state with its tangent points moved to the current beliefs."""
        old, new = state[self.arcs.rows :], finite(self.beliefs(state)[self.anchored])
        moved = centred(damping * old + (1 - damping) * new, self.alive[self.anchored], self._anchor_offsets)
        return np.concatenate([state[: self.arcs.rows], moved])

    def residual(self, state: Array, log_tau: Array) -> float:
        """The worst inconsistency or move from a tangent point. Without entropy an entry may rightly sink to zero."""
        new, old = log_tau[self.anchored], state[self.arcs.rows :]
        moves = finite(np.where(new > old, new - old, np.exp(old) * (old - new)))
        sunk = np.zeros(len(log_tau), dtype=bool)
        sunk[self.anchored] = new < _SUNK
        sunk = sunk[self.arcs.row_entry] & (self.arcs.marginalise(np.exp(log_tau)) < np.exp(_SUNK))
        return float(max(inconsistency(self.arcs, log_tau)[~sunk].max(initial=0.0), moves.max(initial=0.0)))

    def sweep(self, state: Array, damping: float) -> Array:
        state, theta = state.copy(), self._potentials(state)
        logs = self._logs(state, theta)
        for turn in self._turns:
            arcs, old = turn.arcs, state[turn.rows]
            returned = finite(logs[arcs.row_entry] - old)
            new = damping * old + (1 - damping) * (arcs.log_marginalise(logs) - returned)
            state[turn.rows] = new = centred(new, turn.alive, arcs.row_offsets)
            if turn is not self._turns[-1]:
                total = theta[turn.entries] + group_sum(turn.local, self.sent[turn.rows] * new, len(turn.entries))
                logs[turn.entries] = normalised(total / self._divisor[turn.entries], turn.offsets)
                logs[arcs.pair_entry] += (finite(logs[arcs.row_entry] - new) - returned)[arcs.pair_row]
        return self.tangents(state, damping) if self.moves_tangents and len(self.anchored) else state
