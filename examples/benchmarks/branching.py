"""Boxes solved by `global`, against plain best-first search; and how far larger models get."""

import argparse

import networkx as nx

import cvxkikuchi as ck
from cvxkikuchi.concavity.overestimate import overestimate
from cvxkikuchi.regions.problem import build_problem
from cvxkikuchi.solvers.branching.search import search
from cvxkikuchi.solvers.judge import Judge
from cvxkikuchi.solvers.outcome import Deadline, Settings

KINDS = ("attractive", "mixed")


def boxes(model, rho, tol):
    problem = build_problem(model, ck.weights.resolve(model, rho))
    plain, outcome = search(Judge(problem), overestimate(problem), Settings(tol, Deadline(None)), plain=True)
    ours = ck.solve(model, rho, "global", tol)
    assert ours.status == "optimal" and max(plain.lower, ours.lower) <= min(plain.upper, ours.upper)
    return ours.iterations, outcome.iterations


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time-limit", type=float, default=30)
    arguments = parser.parse_args()
    print("| Model | ρ | boxes, all seeds | plain | ratio | worst seed |\n" + "|---" * 6 + "|")
    for name, graph, rho, tol in [
        *(("K_5", nx.complete_graph(5), rho, 1e-5) for rho in (0.7, 1, 2)),
        ("T_9", ck.torus(3), 1, 1e-4),
    ]:
        for kind in KINDS:
            counts = [boxes(ck.random_ising(graph, kind, seed), rho, tol) for seed in range(arguments.seeds)]
            worst = max(a / b for a, b in counts)
            ours, plain = map(sum, zip(*counts, strict=True))
            print(
                f"| {name} {kind} | {rho} | {ours} | {plain} | {ours / plain:.2f} | {worst:.2f} |",
                flush=True,
            )
    print("\n| Model at ρ = 1, tol 1e-4 | status | relative gap | boxes | seconds |\n" + "|---" * 5 + "|")
    for name, graph in (("T_16", ck.torus(4)), ("K_10", nx.complete_graph(10))):
        for kind in KINDS:
            r = ck.solve(ck.random_ising(graph, kind), 1, "global", 1e-4, arguments.time_limit)
            print(
                f"| {name} {kind} | {r.status} | {r.gap / abs(r.value):.1e} | {r.iterations} | {r.solve_time:.0f} |",
                flush=True,
            )
