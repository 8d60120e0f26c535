"""Running message passing until the beliefs are consistent."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, finite
from ..._clock import Deadline
from ..._cores import single_threaded
from ..._display import Tabular
from ..._errors import one_of, positive, real, whole
from ...model.model import Model
from ...regions.problem import Problem, build_problem
from ...regions.weights import Region
from ...weighting.shorthands import WeightsLike, resolve
from .anderson import Anderson
from .beliefs import Field, Update
from .paper import PaperUpdate, check_defined
from .regionwise import RegionwiseUpdate

METHODS = ("auto", "regionwise", "double_loop", "paper")
_INNER_SWEEPS = 50  # the tangents move after this many, converged or not


@dataclass(frozen=True)
class Iteration:
    """After one sweep: the objective at the beliefs, the mean change Δ of the messages, and the worst inconsistency."""

    value: float
    change: float
    residual: float


@dataclass(frozen=True, eq=False, repr=False)
class Propagation(Tabular):
    """A stationary point if `converged`. It carries no proof: `solve` gives one."""

    value: float
    converged: bool
    method: str
    marginals: Mapping[Hashable, Array]
    region_marginals: Mapping[Region, Array]
    history: list[Iteration]
    _shown = ("value", "converged", "method", "iterations")

    @property
    def iterations(self) -> int:
        return len(self.history)


@dataclass(frozen=True, eq=False)
class Run:
    update: Update
    state: Array
    converged: bool
    history: list[Iteration]

    @property
    def tau(self) -> Array:
        with np.errstate(all="ignore"):
            return self.update.field.graph.normalised(finite(np.exp(self.update.beliefs(self.state))))


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    serial: bool = True
    damping: float = 0.0
    accelerate: bool = True
    tol: float = 1e-9
    max_iterations: int = 10_000
    seed: int | None = None


def start(update: Update, seed: int | None) -> Array:
    """Uniform messages, or ones drawn uniformly from (0, 1]."""
    return np.zeros(update.size) if seed is None else np.log1p(-np.random.default_rng(seed).random(update.size))


def _sweeps(update: Update, state: Array, options: Options) -> Iterator[tuple[Array, Array]]:
    accelerator = Anderson()
    while True:
        image = update.sweep(state, options.damping)
        yield state, image
        state = accelerator.next(state, image) if options.accelerate else image


def double_loop(update: RegionwiseUpdate, state: Array, options: Options) -> Iterator[tuple[Array, Array]]:
    """Maximise the concave minorant with tangents in place of convex entropies, then move the tangents."""
    while True:
        wanted = math.inf
        for count, (before, state) in enumerate(_sweeps(update, state, options)):  # noqa: B020
            yield before, state
            moved = np.abs(state - before).max(initial=0.0)
            wanted = moved / 10 if count == 0 else wanted
            if moved <= max(wanted, 1e-14) or count >= _INNER_SWEEPS:
                break
        state = update.tangents(state)


def _run(problem: Problem, options: Options, method: str, budget: int, deadline: Deadline) -> Run:
    field, convex = Field.of(problem), method == "double_loop"
    update: Update = (
        PaperUpdate(field, options.serial)
        if method == "paper"
        else RegionwiseUpdate(field, options.serial or convex, convex)
    )
    state, history = start(update, options.seed), list[Iteration]()
    steps: Any = double_loop if convex else _sweeps
    messages = slice(update.arcs.rows)
    with np.errstate(all="ignore"):
        for before, after in steps(update, state, options):
            log_tau = update.beliefs(after)
            if np.isnan(log_tau).any() or not np.abs(after).max(initial=0.0) < 1e200:
                break
            state, residual = after, update.residual(after, log_tau)
            change = np.abs(np.exp(after[messages]) - np.exp(before[messages])).sum() / max(update.arcs.rows, 1)
            history.append(Iteration(problem.objective(np.exp(log_tau) * ~problem.negligible), float(change), residual))
            if residual <= options.tol:
                return Run(update, state, True, history)
            if len(history) >= budget or deadline.passed:
                break
    return Run(update, state, False, history)


def run(problem: Problem, options: Options, deadline: Deadline) -> tuple[str, Run]:
    """`auto` gives half of its sweeps to the region-wise update, and then the rest to the double loop."""
    if options.method != "auto":
        return options.method, _run(problem, options, options.method, options.max_iterations, deadline)
    if (problem.rho[problem.graph.is_top] <= 0).any():  # moving tangents on maximal regions defeat the single loop
        return "double_loop", _run(problem, options, "double_loop", options.max_iterations, deadline)
    first = _run(problem, options, "regionwise", (options.max_iterations + 1) // 2, deadline)
    left = options.max_iterations - len(first.history)
    if first.converged or deadline.passed or not left:
        return "regionwise", first
    second = _run(problem, options, "double_loop", left, deadline)
    return "double_loop", Run(second.update, second.state, second.converged, first.history + second.history)


@single_threaded
def propagate(
    model: Model,
    weights: WeightsLike = "trw",
    *,
    method: str = "auto",
    schedule: str = "serial",
    damping: float | None = None,
    accelerate: bool = True,
    tol: float = 1e-9,
    max_iterations: int = 10_000,
    seed: int | None = None,
    time_limit: float | None = None,
) -> Propagation:
    """Seek a stationary point (Theorem 4) by message passing, for any weights. It proves nothing.

    Parameters
    ----------
    model : Model
        The model, with its evidence.
    weights : str, float, mapping or path
        The regions and their weights ρ: "trw", "tree", "cycle", "bethe", "kikuchi", "minibucket:K", "nearest:W", one
        number for all factors, a mapping from regions to numbers, or a saved file.
    method : {"auto", "regionwise", "double_loop", "paper"}
        "auto" runs the region-wise update and then, if need be, the double loop.
    schedule : {"serial", "parallel"}
        Whether an update sees the others of its sweep.
    damping : float, optional
        The share of the old log-message that is kept: by default 0, or 0.5 on a parallel schedule.
    accelerate : bool
        Use Anderson acceleration.
    tol : float
        `converged` means that all beliefs are consistent to this relative error.
    max_iterations : int
        The most sweeps.
    seed : int, optional
        Start from random messages instead of uniform ones.
    time_limit : float, optional
        In seconds; None is no limit.

    Returns
    -------
    Propagation
        `.value`, `.converged`, `.marginals`, `.region_marginals` and the `.history` of sweeps.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> ck.propagate(ck.ising(ck.torus(3), 0.1, 0.2), "bethe").converged
    True
    """
    serial = one_of("schedule", schedule, ("serial", "parallel")) == "serial"
    options = Options(
        one_of("method", method, METHODS),
        serial,
        (0.0 if serial else 0.5) if damping is None else real("damping", damping, 0, 0.999),
        bool(accelerate),
        positive("tol", tol),
        whole("max_iterations", max_iterations, low=1),
        None if seed is None else whole("seed", seed),
    )
    deadline, problem = Deadline(time_limit), build_problem(model, resolve(model, weights))
    if problem.emptied or not len(problem.graph):
        value, tau = (-math.inf, None) if problem.emptied else (problem.constant, np.empty(0))
        return Propagation(value, True, method, *problem.views(tau), history=[])
    if method == "paper":
        check_defined(problem)
    used, outcome = run(problem, options, deadline)
    tau, converged = outcome.tau, outcome.converged
    if (tau[problem.negligible] < 1e-20).all():
        tau[problem.negligible] = 0
    else:  # entries such as -1e20 were clipped, and turned out to matter
        converged = False
    return Propagation(problem.objective(tau), converged, used, *problem.views(tau), history=outcome.history)
