"""What speed.py times. Each function runs in a fresh process, so that its peak memory is its own."""

import cProfile
import time

import networkx as nx
import numpy as np

import cvxkikuchi as ck
from cvxkikuchi._clock import Deadline
from cvxkikuchi.solvers.outcome import Settings
from cvxkikuchi.studies.machine import peak_memory_mb
from cvxkikuchi.studies.measure import judged


def grid_edges(side, wrap=True):
    node = np.arange(side * side).reshape(side, side)
    keep = slice(None) if wrap else slice(-1)
    pairs = [(node[keep], np.roll(node, -1, 0)[keep]), (node[:, keep], np.roll(node, -1, 1)[:, keep])]
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def torus(side, width=2.0, wrap=True):
    return ck.random_ising(grid_edges(side, wrap), "mixed", 0, width=width), 0.49


def many_states(side, states):
    rng = np.random.default_rng(0)
    return ck.Model(
        [states] * side**2, [(tuple(e), rng.normal(size=(states, states))) for e in grid_edges(side).tolist()]
    ), 0.49


def dense(count):
    return ck.random_ising(nx.complete_graph(count), "mixed", 0), "cycle"


def minibuckets(side, size):
    model = torus(side)[0]
    return model, ck.weights.minibucket(model, size)


def one_variable_per_region(model, weights):
    """The same program, as one would first write it. It returns CVXPY's word, and no certificate."""
    import cvxpy as cp

    weights, cards = ck.weights.resolve(model, weights), model.cardinalities
    shape = {region: [cards[v] for v in region] for region in weights}
    tau = {region: cp.Variable(np.prod(shape[region]), nonneg=True) for region in weights}

    def entries(small, large):
        states = np.indices(shape[large]).reshape(len(large), -1)
        return np.ravel_multi_index([states[large.index(v)] for v in small], [cards[v] for v in small])

    holders = {v: [] for v in cards}
    for region in weights:
        for v in region:
            holders[v].append(region)
    constraints, terms, left = [cp.sum(table) == 1 for table in tau.values()], [], dict(weights)
    for s in weights:
        for t in (t for t in holders[s[0]] if set(s) < set(t)):
            constraints.append(np.eye(tau[s].size)[:, entries(s, t)] @ tau[t] == tau[s])
    for scope, table in model.factors:
        host = min((t for t in holders[scope[0]] if set(scope) <= set(t)), key=len)
        terms.append(table.ravel()[entries(scope, host)] @ tau[host])
    for (s, t), gamma in ck.check_concavity(weights).flow.items():
        terms.append(-gamma * cp.sum(cp.rel_entr(tau[t], tau[s][entries(s, t)])))
        left[t] -= gamma
    terms += [rho * cp.sum(cp.entr(tau[region])) for region, rho in left.items() if rho > 1e-9]
    problem = cp.Problem(cp.Maximize(cp.sum(terms)), constraints)
    problem.solve("CLARABEL")
    return f"unchecked {problem.status}"


def timed(build, method, tol, limit):
    """Seconds from the model to a certified result, once the libraries are loaded."""
    ck.solve(
        torus(3)[0],
        solver=method if method in ("clarabel", "ecos", "scs") else "clarabel" if method == "per-region" else "newton",
    )
    (model, weights), began = build(), time.perf_counter()
    if method == "per-region":
        row = {"status": one_variable_per_region(model, weights)}
    else:
        result = (
            judged(model, weights, ck.Solver("propagate"), Settings(tol, Deadline(limit), margin=1), 0)[0]
            if method == "propagate"
            else ck.solve(model, weights, method, tol, limit)
        )
        row = {"status": result.status, "solve_time": result.solve_time, "value": result.value}
    return row | {"seconds": time.perf_counter() - began, "memory": peak_memory_mb()}


def concavity_tools(side):
    model, seconds = torus(side)[0], {}
    weights = ck.weights.uniform(model, 0.49)
    calls = {
        "check_concavity": lambda: ck.check_concavity(weights).flow,
        "rho_cycle": lambda: ck.rho_cycle(model),
        "rho_tree": lambda: ck.rho_tree(model),
    }
    for name, call in calls.items():
        began = time.perf_counter()
        call()
        seconds[name] = time.perf_counter() - began
    return seconds


def constrained(side):
    """Seconds for the changed program, over those for the plain one."""
    import cvxpy as cp

    model, began = torus(side)[0], time.perf_counter()
    ck.solve(model, solver="clarabel")
    solved, program = time.perf_counter(), ck.formulate(model)
    p = program.probabilities(1)
    assert program.solve([cp.mean(p) >= 0.6], 0.5 * cp.norm1(p - 0.3)).status == "optimal"
    return (time.perf_counter() - solved) / (solved - began)


def verifying(side, weights):
    """Seconds to solve, to assemble the certificate, and to verify it."""
    ck.verify(torus(3)[0], ck.solve(torus(3)[0]).certificate)
    model, times = torus(side)[0], [time.perf_counter()]
    result = ck.solve(model, weights)
    times.append(time.perf_counter())
    assert result.certificate.text
    times.append(time.perf_counter())
    verdict = ck.verify(model, result.certificate)
    assert verdict.valid and verdict.lower > -np.inf, verdict.reason
    return np.diff([*times, time.perf_counter()])


def factorising(build):
    """Seconds that CHOLMOD takes for the sparse system of one Newton step."""
    profile = cProfile.Profile()
    profile.runcall(ck.solve, *build(), "newton", max_iterations=1)
    calls = next(entry for entry in profile.getstats() if "cholmod.numeric" in str(entry.code))
    return calls.totaltime / calls.callcount


def reading(path):
    """Seconds and megabytes to read a file, and the seconds that NumPy takes for its numbers alone."""
    read_model = ck.read
    before, began = peak_memory_mb(), time.perf_counter()
    read_model(path)
    read, memory = time.perf_counter(), peak_memory_mb() - before
    text, opened = path.read_text().split(maxsplit=1)[1], time.perf_counter()
    np.array(text.split(), float)
    return read - began, memory, time.perf_counter() - opened
