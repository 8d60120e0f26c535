"""Time from model to certified result, with peak memory. Prints the tables of docs/benchmarks.md."""

import argparse
import itertools
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import workloads

import cvxkikuchi as ck
from cvxkikuchi.studies.isolation import Failure, isolated

CONIC = ["clarabel", "ecos", "scs"]
REPEATS = 3
FAMILIES = {
    "torus 20×20": partial(workloads.torus, 20),
    "torus 50×50, weak": partial(workloads.torus, 50, 0.3),
    "torus 50×50": partial(workloads.torus, 50),
    "K_40": partial(workloads.dense, 40),
    "torus 10×10, 12 states": partial(workloads.many_states, 10, 12),
    "torus 20×20, minibucket:5": partial(workloads.minibuckets, 20, 5),
}


def run(build, method, tol=1e-6, limit=20.0):
    row = isolated(partial(workloads.timed, build, method, tol, limit), 1.5 * limit + 15)
    return {"status": row.status, "seconds": float("inf"), "memory": 0} if isinstance(row, Failure) else row


def fastest(build, method, tol=1e-6):
    rows = [run(build, method, tol) for _ in range(REPEATS)]
    assert all(row["status"] == "optimal" for row in rows), rows  # a run that stopped short must not win
    return min(rows, key=lambda row: row["seconds"])


def cell(row):
    if not row["memory"]:
        return row["status"]
    return f"{row['seconds']:.3g} s, {row['memory']:.0f} MB" + " †" * (not row["status"].endswith("optimal"))


def families():
    methods = ["newton", *CONIC, "propagate"]
    print("| Model | " + " | ".join(methods) + " |\n" + "|---" * (len(methods) + 1) + "|")
    for name, build in FAMILIES.items():
        print(f"| {name} | " + " | ".join(cell(run(build, method)) for method in methods) + " |")


def ratios():
    large, small = partial(workloads.torus, 100), partial(workloads.torus, 20)
    conic = {name: run(large, name, limit=30) for name in CONIC}
    winner = min((name for name in CONIC if conic[name]["status"] == "optimal"), key=lambda n: conic[n]["seconds"])
    best, newton = fastest(large, winner), fastest(large, "newton", 1e-9)
    print("100×100:", {name: cell(row) for name, row in (conic | {winner: best, "newton 1e-9": newton}).items()})
    print(f"best conic / newton: {best['seconds'] / newton['seconds']:.1f}")
    print(f"all but the solver / the solver: {best['seconds'] / best['solve_time'] - 1:.3f}")
    for name, seconds in isolated(partial(workloads.concavity_tools, 100)).items():
        print(f"{name} / conic solve: {seconds / best['seconds']:.3f}")
    naive, flat = run(small, "per-region", limit=60), run(small, "clarabel")
    print(f"20×20, per-region / conic: {naive['seconds'] / flat['seconds']:.0f}")
    print(f"constrained / plain conic solve: {isolated(partial(workloads.constrained, 100)):.2f}")


def libdai_seconds(build, value):
    with tempfile.TemporaryDirectory() as folder:
        (model, rho), path = build(), Path(folder, "model.fg")
        ck.write(model, path)
        command = [arguments.libdai, path, str(rho), str(value)]
        return min(float(subprocess.check_output(command).split()[1]) for _ in range(REPEATS))


def messages():
    for name in ("torus 50×50, weak", "torus 50×50"):
        auto, newton = fastest(FAMILIES[name], "auto"), fastest(FAMILIES[name], "newton")
        print(f"{name}: auto {auto['seconds']:.3f} s, newton {newton['seconds']:.3f} s")
        if arguments.libdai:
            seconds = libdai_seconds(FAMILIES[name], auto["value"])
            print(f"libDAI {seconds:.3f} s; auto / libDAI: {auto['seconds'] / seconds:.2f}")


def verifying():
    for weights in ("trw", 0.49):
        solve, assemble, verify = isolated(partial(workloads.verifying, 250, weights))
        print(f"250×250, {weights}: verify / solve {verify / solve:.2f}, assemble / solve {assemble / solve:.2f}")


def starting():
    def seconds(*words):
        command = partial(subprocess.run, [sys.executable, *words], capture_output=True, check=True)
        return min(timeit.repeat(command, number=1))

    for words in (("-m", "cvxkikuchi", "--help"), ("-c", "import cvxkikuchi")):
        print(f"{words[-1]} / import numpy: {seconds(*words) / seconds('-c', 'import numpy'):.2f}")


def scale():
    print("| Grid | Seconds | Peak memory (MB) | One factorisation (s) |\n|---|---|---|---|")
    rows = []
    for side in (100, 316, 1000):
        build = partial(workloads.torus, side, wrap=False)
        row = run(build, "newton", limit=900)
        assert row["status"] == "optimal", row
        rows.append([row["seconds"], row["memory"], isolated(partial(workloads.factorising, build))])
        print(f"| {side}×{side} | {rows[-1][0]:.3g} | {rows[-1][1]:.0f} | {rows[-1][2]:.3g} |")
    for small, large in itertools.pairwise(rows):
        print("| growth |", *(f"{after / before:.1f} |" for before, after in zip(small, large, strict=True)))


def reading():
    with tempfile.TemporaryDirectory() as folder:
        for side in (50, 158, 316):
            path = Path(folder, "model.uai")
            ck.write(workloads.torus(side)[0], path)
            seconds, memory, plain = isolated(partial(workloads.reading, path))
            size = path.stat().st_size / 1e6
            print(f"reading {size:.1f} MB: {seconds:.2f} s, {memory:.0f} MB, {seconds / plain:.2f} of NumPy")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (families, ratios, messages, verifying, starting, scale, reading)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument(
        "--libdai",
        help="a program that takes FILE.fg, ρ and B, and prints the sweeps and seconds that libDAI's TRWBP needs for B",
    )
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name]()
