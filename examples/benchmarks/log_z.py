"""`bound` against Merlin's weighted mini-bucket, at equal region size and at equal time."""

import argparse
import csv
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import cvxkikuchi as ck


def merlin(executable, path, size, seconds):
    """Its bound after 100 iterations; None if that takes longer than `seconds`."""
    command = [executable, "-f", path, "-e", f"{path}.evid", "-t", "PR", "-a", "wmb", "-i", str(size - 1), "-n", "100"]
    with tempfile.TemporaryDirectory() as scratch:
        try:
            output = subprocess.run(command, cwd=scratch, capture_output=True, text=True, timeout=seconds).stdout
        except subprocess.TimeoutExpired:
            return None
    found = re.search(r"^PR\n(\S+)", output, re.MULTILINE)
    return found and float(found[1])


def best_merlin(executable, path, size, seconds):
    """Over every size that finishes in time. Merlin is not charged for the search."""
    found = []
    while size < 30 and (upper := merlin(executable, path, size, seconds)) is not None:
        found.append((upper, size))
        size += 1 if size < 6 else 2
    return min(found)


def checked(model, size, seconds):
    began = time.perf_counter()
    found = ck.bound_log_z(model, size, seconds)
    seconds = time.perf_counter() - began
    assert ck.verify(model, found.certificate).valid
    return found, seconds


def line(*cells):
    return "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="M.uai, M.uai.evid, and reference.csv with the columns model, log_z, size"
    )
    parser.add_argument("merlin", type=Path, help="a Merlin executable")
    parser.add_argument("--time-limit", type=float, default=60, help="at equal size")
    parser.add_argument("--equal-time", type=float, default=10)
    arguments, ratios, later = parser.parse_args(), [], []
    peer = arguments.merlin.resolve()
    print(
        "| Model | K | log Z | lower - log Z | upper - log Z | seconds | Merlin - log Z | ratio |\n" + "|---" * 8 + "|"
    )
    for row in csv.DictReader((arguments.folder / "reference.csv").read_text().splitlines()):
        name, size, log_z = row["model"], int(row["size"]), float(row["log_z"])
        path = (arguments.folder / f"{name}.uai").resolve()
        model, theirs = ck.read(path, f"{path}.evid"), merlin(peer, path, size, 600) - log_z
        ours, seconds = checked(model, size, arguments.time_limit)
        ratios.append((ours.upper - log_z) / theirs)
        print(
            line(name, size, log_z, ours.lower - log_z, ours.upper - log_z, round(seconds), theirs, ratios[-1]),
            flush=True,
        )
        ours = checked(model, None, arguments.equal_time)[0]
        upper, size = best_merlin(peer, path, size, arguments.equal_time)
        later.append(line(name, ours.size, ours.lower - log_z, ours.upper - log_z, size, upper - log_z))
    print(f"\ngeometric mean {statistics.geometric_mean(ratios):.3f}, worst {max(ratios):.3f}\n")
    print(
        "| Model | our K | lower - log Z | upper - log Z | Merlin's K | Merlin - log Z |\n" + "|---" * 6 + "|",
        *later,
        sep="\n",
    )
