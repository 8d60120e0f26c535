"""One run of one solver, judged by the bracket."""

import copy
import dataclasses
import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .._clock import Deadline
from .._cores import single_threaded
from .._errors import InputError, brief
from ..concavity.hall import concave_flow, hall_flow
from ..concavity.overestimate import overestimate
from ..model.model import Model
from ..modelling.cone_program import Compiled, residuals
from ..records.comparison import TIGHTENING
from ..records.folder import Row
from ..regions.problem import Problem, build_problem
from ..solvers import conic
from ..solvers.judge import Judge
from ..solvers.messages import propagate
from ..solvers.outcome import Outcome, Settings
from ..solvers.result import Attempt, Result, proof_of
from ..solvers.solve import solve
from ..solvers.sweeps import dual_of
from ..weighting.shorthands import check_concavity, resolve
from .entrants import Entrant, Function, Solver
from .machine import peak_memory_mb, surroundings

_MEASURED = ("status", "solver_status", "lower", "upper", "gap", "iterations", "setup_time", "solve_time")
_SWEEPS = 100_000


def measure(
    model: Model, weights: Any, entrant: Entrant, tol: float, time_limit: float, seed: int, tighten: bool = True
) -> list[Row]:
    """Every conic solver and every function gets the same program, once. Newton stops on the bracket itself."""
    name, margin = entrant.name if isinstance(entrant, Solver) else None, TIGHTENING if tighten else 1.0
    if name not in ("newton", "global", "propagate") or str(weights).lower().startswith("nearest"):
        conic.installed()  # importing CVXPY is no part of the set-up time
    if name in ("auto", "newton", "global"):
        result, extra = solve(model, weights, name, tol, time_limit), _options({"tol": tol, "time_limit": time_limit})
    else:
        settings = Settings(
            tol, Deadline(time_limit), options=getattr(entrant, "options", {}) if name else {}, margin=margin
        )
        result, extra = judged(model, weights, entrant, settings, seed)
    # Without concavity, message passing claims no more than a stationary point.
    claimed = result.solver_status == "optimal" or (
        result.solver_status == "converged" and bool(check_concavity(result.weights, model).concave)
    )
    row = {name: getattr(result, name) for name in _MEASURED}
    row |= {"false_claim": claimed and result.status == "inaccurate", "peak_memory_mb": peak_memory_mb()}
    return [row | extra | {"entries": int(proof_of(result).problem.graph.entries)} | surroundings()]


def _options(given: Mapping[str, Any]) -> Row:
    return {"options": json.dumps(dict(given), default=str)}


@single_threaded
def judged(model: Model, weights: Any, entrant: Entrant, settings: Settings, seed: int) -> tuple[Result, Row]:
    problem, deadline, compiled = build_problem(model, resolve(model, weights)), settings.deadline, None
    if problem.emptied or not len(problem.graph):
        return solve(model, weights, "newton", settings.tol), {}
    entropy, name = overestimate(problem), entrant.name if isinstance(entrant, Solver) else "function"
    judge, vectors = Judge(problem, entropy.allowance), None
    form = None if name == "propagate" else judge.form(problem, concave_flow(problem))
    if form is None:
        outcome = _propagated(problem, settings, seed)
    elif isinstance(entrant, Solver):
        outcome = conic.run(form, name, settings)
    else:
        compiled = Compiled(form)
        outcome, vectors = _called(entrant, compiled, settings)
        compiled.offer(judge, *vectors, settings.tol)
    with np.errstate(all="ignore"):
        judge.offer_dual(outcome.dual)
    judge.offer_point(outcome.tau)
    if form is not None:
        judge.complete(form.flow, settings.tol, deadline)
    attempt = Attempt(name, settings.tol, outcome.status, outcome.iterations, outcome.seconds, judge.lower, judge.upper)
    result, extra = Result(judge.proof(entropy), settings.tol, [attempt], deadline.elapsed), _options(outcome.options)
    if form is not None:  # off the clock
        compiled = compiled or Compiled(form)
        vectors = vectors or compiled.vectors()
        with np.errstate(all="ignore"):
            extra |= {} if vectors is None else residuals(compiled.cone, *vectors)
    return result, extra


def _called(function: Function, compiled: Compiled, settings: Settings) -> tuple[Outcome, tuple[Array, Array]]:
    given = {"tol": settings.tol * settings.margin, "time_limit": max(settings.deadline.remaining, 1e-3)}
    cone, began = copy.deepcopy(compiled.cone), time.perf_counter()
    found: Any = function(cone, given["tol"], given["time_limit"])
    outcome = Outcome("returned", 0, time.perf_counter() - began, options=given)
    if not isinstance(found, tuple | list) or len(found) != 2:
        raise InputError(f"a solver must return the pair (x, y) of its primal and dual vectors, not {brief(found)}")
    return outcome, compiled.checked(*found)


def _propagated(problem: Problem, settings: Settings, seed: int) -> Outcome:
    """Message passing's beliefs give the lower end, and its messages the multipliers for the upper."""
    options = propagate.Options(tol=settings.tol * settings.margin, max_iterations=_SWEEPS, seed=seed)
    began, run = time.perf_counter(), propagate.run(problem, options, settings.deadline)[1]
    seconds, status = time.perf_counter() - began, "converged" if run.converged else "not_converged"
    with np.errstate(all="ignore"):
        return Outcome(
            status,
            len(run.history),
            seconds,
            run.tau,
            dual_of(problem, hall_flow(problem.rho, *problem.graph.nested), run.update, run.state),
            dataclasses.asdict(options),
        )
