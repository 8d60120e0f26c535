"""Draws the pictures of docs/introduction.md."""

import argparse
import itertools
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib import pyplot

import cvxkikuchi as ck

GRAPH = nx.complete_graph(4)
COUPLINGS = [0.8, 0.8, -0.5, -0.7, 0.4, 0.6]
MODEL = ck.ising(GRAPH, fields=[0.3, 0, 0, -0.2], couplings=COUPLINGS)


def friends():
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), width_ratios=[2, 3], layout="constrained")
    places = {0: (0, 0), 1: (-0.87, -0.55), 2: (0.87, -0.55), 3: (0, 1)}
    styles = {
        "edge_color": ["C0" if coupling > 0 else "C3" for coupling in COUPLINGS],
        "style": ["solid" if coupling > 0 else "dashed" for coupling in COUPLINGS],
    }
    nx.draw_networkx(GRAPH, places, ax=left, node_color="0.9", edgecolors="0.3", node_size=600, width=2, **styles)
    labels = {edge: f"{coupling:+.1f}" for edge, coupling in zip(GRAPH.edges, COUPLINGS, strict=True)}
    nx.draw_networkx_edge_labels(GRAPH, places, labels, rotate=False, ax=left)
    left.set_title("solid pairs like to agree")
    left.axis("off")
    chances = ck.bound_marginals(MODEL, [tuple(GRAPH)]).marginals[tuple(GRAPH)].ravel()
    right.bar(["\n".join(votes) for votes in itertools.product("−+", repeat=4)], chances)
    right.set(xlabel="votes of friends 0 to 3, from the top down", ylabel="probability")
    return figure


def polytopes():
    figure, axes = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    axes.fill([0, 1, 1, 0], [0, 0, 1, 1], color="0.88", label="local polytope")
    axes.fill([0, 1, 0.5], [0, 0, 1], color="C0", alpha=0.45, label="marginal polytope")
    pairs = [(0, 1), (0, 2), (1, 2)]
    for tables, style, label in (
        (ck.bound_marginals(MODEL, pairs).marginals, "ko", "true marginals"),
        (ck.solve(MODEL, 1 / 2).region_marginals, "C3D", "the relaxation's, at ρ = 1/2"),
    ):
        differ = [1 - np.trace(tables[pair]) for pair in pairs]
        axes.plot(np.mean(differ[:2]), differ[2], style, label=label)
    axes.set(xlabel="mean of P(0 and 1 differ) and P(0 and 2 differ)", ylabel="P(1 and 2 differ)", aspect=1)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def concavity():
    figure, axes = pyplot.subplots(figsize=(7, 3.6), layout="constrained")
    ck.plots.entropy_slice(GRAPH, [1 / 3, 1 / 2, 2 / 3, 1], axes)
    return figure


def flow():
    figure, panels = pyplot.subplots(2, figsize=(8, 5.6), layout="constrained")
    for axes, rho in zip(panels, (1 / 2, 1), strict=True):
        ck.plots.hall_flow(ck.weights.uniform(GRAPH, rho), axes)
    return figure


def curve():
    figure, axes = pyplot.subplots(figsize=(7, 3.6), layout="constrained")
    rhos = np.linspace(0, ck.rho_cycle(GRAPH), 25)
    axes.axvspan(0, ck.rho_tree(GRAPH), color="C2", alpha=0.15, label="convex, and proved above log Z")
    axes.axvspan(ck.rho_tree(GRAPH), rhos[-1], color="C1", alpha=0.15, label="convex")
    axes.plot(rhos, [ck.solve(MODEL, rho).value for rho in rhos], label="B")
    axes.axhline(ck.exact(MODEL).log_z, color="black", linestyle=":", label="log Z")
    axes.set(xlabel="weight ρ on each pair", ylabel="value", xlim=(0, rhos[-1]))
    axes.legend(loc="upper right")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/figures"))
    folder = parser.parse_args().out
    for draw in (friends, polytopes, concavity, flow, curve):
        draw().savefig(folder / f"introduction-{draw.__name__}.png", dpi=100)
