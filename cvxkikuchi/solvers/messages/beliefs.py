"""What all message-passing updates have in common."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ..._arrays import Array, finite
from ...regions.graph import Arcs, RegionGraph
from ...regions.problem import Problem

_SHORT = 8  # equal runs up to this length are summed across, which is much faster than one by one


@dataclass(frozen=True, eq=False)
class Field:
    """Potentials and weights on a region graph, which may be disjoint copies of one."""

    graph: RegionGraph
    theta: Array  # -inf where ruled out
    rho: Array
    copies: int = 1

    @staticmethod
    def of(problem: Problem, copies: int = 1, rho: Array | None = None) -> "Field":
        theta = np.where(problem.alive, problem.working_theta, -np.inf)
        graph = problem.graph if copies == 1 else problem.graph.copies(copies)
        return Field(graph, np.tile(theta, copies), np.tile(problem.rho, copies) if rho is None else rho, copies)

    def normalised(self, logs: Array) -> Array:
        return normalised(logs, self.graph.offsets)


class Update(Protocol):
    """A map on log-messages whose fixed points are the stationary points of the objective."""

    field: Field
    arcs: Arcs
    size: int

    def sweep(self, state: Array, damping: float) -> Array: ...

    def beliefs(self, state: Array) -> Array: ...

    def residual(self, state: Array, log_tau: Array) -> float: ...


def normalised(logs: Array, offsets: Array) -> Array:
    """Each run of log-values less its log-sum."""
    if not len(logs):
        return logs
    starts, lengths = offsets[:-1], np.diff(offsets)
    if lengths.max() == lengths.min() <= _SHORT:
        columns = np.ascontiguousarray(logs.reshape(len(starts), -1).T)
        columns = columns - columns.max(axis=0)
        return np.asarray(columns - np.log(np.exp(columns).sum(axis=0))).T.ravel()
    shifted = logs - np.repeat(np.maximum.reduceat(logs, starts), lengths)
    scaled: Array = shifted - np.repeat(np.log(np.add.reduceat(np.exp(shifted), starts)), lengths)
    return scaled


def centred(messages: Array, alive: Array, offsets: Array) -> Array:
    """Log-messages that sum to 1 over the possible states, with 0 as a placeholder elsewhere."""
    return finite(normalised(np.where(alive, messages, -np.inf), offsets))


def inconsistency(arcs: Arcs, log_tau: Array) -> Array:
    """For each row, |log(the parent's marginal / the child's table)|.

    Tiny probabilities count in full: runaway messages give consistent point masses that are not stationary.
    """
    child = log_tau[arcs.row_entry]
    return np.where(child > -np.inf, np.abs(arcs.log_marginalise(log_tau) - child), 0.0)


def colours(member: Array, group: Array, count: int) -> Array:
    """Greedy colours of `count` members such that two in one group differ. Each colour is one vectorised step."""
    incidence = sparse.csr_matrix((np.ones(len(member)), (member, group)), (count, int(group.max(initial=0)) + 1))
    colour, priority = np.full(count, -1), np.random.default_rng(0).permutation(count) + 1.0
    while (open_ := colour < 0).any():
        current = colour.max() + 1
        while open_.any():  # Luby's maximal independent set
            best = np.zeros(incidence.shape[1])
            np.maximum.at(best, group, (priority * open_)[member])
            chosen = open_ & (np.bincount(member, best[group] > priority[member], count) == 0)
            colour[chosen] = current
            open_ &= ~chosen & (incidence @ (incidence.T @ chosen) == 0)
    return colour
