"""The structured Newton solver. It stops on the certificate, never on its own residuals."""

import time

import numpy as np

from .._arrays import log
from ..certificate.bracket import Dual, stationary_dual
from ..concavity.hall import Flow
from ..regions.problem import Problem
from .interior import InteriorPoint
from .judge import Judge
from .outcome import Outcome, Settings

_ITERATIONS = 200
_PATIENCE = 12  # checks of the bracket without progress


def dual_of(method: InteriorPoint, flow: Flow) -> Dual:
    return stationary_dual(flow, method.system.moments.multipliers(method.prices), log(method.tau))


def run(judge: Judge, flow: Flow, problem: Problem, settings: Settings) -> Outcome:
    start = time.perf_counter()
    method = InteriorPoint(judge.repairer.system, problem.working_theta, problem.rho, problem.alive)
    status, count, idle, best = "iteration_limit", 0, 0, np.inf
    with np.errstate(all="ignore"):
        while count < (settings.max_iterations or _ITERATIONS):
            if settings.deadline.passed:
                status = "time_limit"
                break
            value = problem.objective(method.tau * ~problem.negligible)
            wanted = max(settings.tol, 1e-13) * max(1.0, abs(value))
            moved = method.step(floor=wanted / 20)
            count += 1
            estimate = float(method.complementarity[0])
            settings.progress(f"newton: step {count}, estimated gap {estimate:.1e}")
            if estimate < wanted:
                upper = judge.offer_dual(dual_of(method, flow))
                gap = upper - problem.objective(method.tau * ~problem.negligible)
                if gap < wanted:
                    gap = upper - judge.offer_point(method.tau)
                if judge.closed(settings.tol):
                    return Outcome("optimal", count, time.perf_counter() - start)
                idle, best = (0, gap) if gap < 0.9 * best else (idle + 1, best)
            elif method.last_step[0] < 1e-3:
                idle += 1
            if not moved or idle >= _PATIENCE:
                status = "stalled"
                break
        return Outcome(status, count, time.perf_counter() - start, method.tau, dual_of(method, flow))
