"""Exponential-cone solvers through CVXPY, keeping the last iterate whatever the solver says of it."""

import contextlib
import io
import math
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from .._errors import InputError
from .outcome import Outcome, Settings
from .program import Program

# A solver's raw answer → its status, its iterations, and the same answer marked as solved.
_Reader = Callable[[Any], tuple[str, int, Any]]
_ECOS_STATUS = {0: "optimal", 1: "infeasible", 2: "unbounded", 10: "optimal_inaccurate", -1: "iteration_limit"}
_CLARABEL_STATUS = {
    "Solved": "optimal",
    "AlmostSolved": "optimal_inaccurate",
    "MaxIterations": "iteration_limit",
    "MaxTime": "time_limit",
    "PrimalInfeasible": "infeasible",
    "InsufficientProgress": "stalled",
    "NumericalError": "numerical_error",
}


def _read_clarabel(raw: Any) -> tuple[str, int, Any]:
    fields = {name: getattr(raw, name) for name in ("x", "z", "s", "obj_val", "solve_time", "iterations")}
    return (
        _CLARABEL_STATUS.get(str(raw.status), str(raw.status)),
        raw.iterations,
        SimpleNamespace(status="Solved", **fields),
    )


def _read_ecos(raw: Any) -> tuple[str, int, Any]:
    info = raw["info"]
    return _ECOS_STATUS.get(info["exitFlag"], info["infostring"]), info["iter"], raw | {"info": info | {"exitFlag": 0}}


def _read_scs(raw: Any) -> tuple[str, int, Any]:
    info = raw["info"]
    status = {1: "optimal", 2: "optimal_inaccurate"}.get(info["status_val"], info["status"])
    return status, info["iter"], raw | {"info": info | {"status_val": 1}}


@dataclass(frozen=True)
class _Solver:
    tolerances: tuple[str, ...] = ()
    margin: float = 1.0  # a solver's residuals are not our gap, so it is asked for this much more
    iterations: tuple[str, int] | None = None
    time_limit: str | None = None
    read: _Reader | None = None
    fixed: tuple[tuple[str, Any], ...] = ()


_SOLVERS = {
    "clarabel": _Solver(
        ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        1e-2,
        ("max_iter", 200),
        "time_limit",
        _read_clarabel,
        (("direct_solve_method", "qdldl"),),  # on large grids, three times as fast as its own choice
    ),
    "ecos": _Solver(("abstol", "reltol", "feastol"), 1e-2, ("max_iters", 300), None, _read_ecos),
    "scs": _Solver(("eps_abs", "eps_rel"), 1e-2, ("max_iters", 50_000), "time_limit_secs", _read_scs),
    "mosek": _Solver(("eps",), 1e-2),
    "copt": _Solver(("FeasTol", "DualTol"), 1e-2, ("BarIterLimit", 500), "TimeLimit"),
}


def installed() -> list[str]:
    import cvxpy as cp
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    conic = [name for name in cp.installed_solvers() if name in SOLVER_MAP_CONIC]
    return sorted(name.lower() for name in conic if cp.ExpCone in SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS)


def _options(solver: _Solver, settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = dict.fromkeys(solver.tolerances, max(min(settings.tol, 0.1) * solver.margin, 1e-14))
    if solver.iterations:
        options[solver.iterations[0]] = settings.max_iterations or solver.iterations[1]
    if solver.time_limit and math.isfinite(settings.deadline.seconds):
        options[solver.time_limit] = max(settings.deadline.remaining, 1e-3)
    return options | dict(solver.fixed) | dict(settings.options)


def run(program: Program, name: str, settings: Settings) -> Outcome:
    solver, problem = _SOLVERS.get(name, _Solver()), program.problem
    data, chain, inverse = problem.get_problem_data(name.upper(), solver_opts={})

    def call(options: Mapping[str, Any]) -> Any:
        # SCS prints its warnings, which would corrupt results on standard output.
        with contextlib.redirect_stdout(io.StringIO()):
            return chain.solve_via_data(problem, data, warm_start=False, verbose=False, solver_opts=dict(options))

    options, start = _options(solver, settings), time.perf_counter()
    try:
        if solver.iterations and not solver.time_limit and math.isfinite(settings.deadline.seconds):
            # With no clock of its own, the solver gets as many iterations as a short trial says will fit.
            limit = solver.iterations[0]
            call(options | {limit: 3})
            affordable = 4 * settings.deadline.remaining / (time.perf_counter() - start)
            options[limit] = int(max(1, min(options[limit], affordable)))
        raw = call(options)
        seconds = time.perf_counter() - start
        status, iterations, raw = solver.read(raw) if solver.read else ("", 0, raw)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.unpack_results(raw, chain, inverse)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a Rust panic in Clarabel is no Exception
        if settings.options and isinstance(error, TypeError | ValueError):
            raise InputError(f"{name} refused its solver_options ({error}); correct them") from None
        return Outcome(f"error: {type(error).__name__}: {error}", 0, time.perf_counter() - start)
    if "interrupt" in status.lower():  # ECOS and SCS catch Ctrl-C themselves
        raise KeyboardInterrupt
    iterations = iterations or problem.solver_stats.num_iters or 0
    return Outcome(status or problem.status, int(iterations), seconds, *program._iterate())
