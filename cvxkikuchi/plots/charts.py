"""Plots of measurements. Each returns a Matplotlib figure, and draws on `axes` if they are given."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from ..queries.intervals import Intervals
from ..queries.log_z import Bound
from ..records.folder import Row
from ..records.results import Sweep
from ..solvers.messages.propagate import Propagation
from .figures import BLUE, GREEN, GREY, ORANGE, RED, axes_or_new, legend_beside, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEGIBLE_BARS = 60


def _columns(rows: Iterable[Row], *names: str) -> Any:
    return np.array([[row.get(name) for name in names] for row in rows], dtype=float).reshape(-1, len(names)).T


def sweep_curve(study: Sweep, axes: Sequence[Axes] | None = None) -> Figure:
    """B against ρ, and below it message passing's final log10 Δ.

    Parameters
    ----------
    study : Sweep
        From `sweep`.
    axes : list of matplotlib.axes.Axes, optional
        One or two, for the two panels.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Raises
    ------
    KikuchiError
        If Matplotlib is not installed, or an argument is malformed.

    Examples
    --------
    >>> study = ck.sweep(ck.ising([(0, 1)]), "curve", [1.0], starts=1)
    >>> ck.plots.sweep_curve(study).savefig("curve.pdf")
    """
    panels = new_figure(7, 6).subplots(2, sharex=True, height_ratios=[2, 1]) if axes is None else axes
    top = panels[0]
    certified = sorted((row for row in study.rows if row.get("kind") == "certified"), key=lambda row: row["rho"])
    proved = [row if row["status"] == "optimal" else {"rho": row["rho"]} for row in certified]
    top.plot(*_columns(proved, "rho", "value"), color=BLUE, label="certified optimum", zorder=3)
    if any(row["status"] == "inaccurate" for row in certified):
        top.fill_between(*_columns(certified, "rho", "lower", "upper"), color=BLUE, alpha=0.25, label="open bracket")
    runs = [row for row in study.rows if row.get("kind") == "stationary"]
    for settled, marker, colour, label in (
        (True, "o", ORANGE, "message passing, converged"),
        (False, "x", RED, "not converged"),
    ):
        chosen = [row for row in runs if (row["status"] == "converged") == settled]
        for panel, name in zip(panels, ("value", "log10_delta"), strict=False):
            panel.plot(*_columns(chosen, "rho", name), marker, color=colour, markersize=3.5, label=label)
    for panel in panels:
        for mark, style, label in ((study.rho_tree, ":", "ρ_tree"), (study.rho_cycle, "--", "ρ_cycle")):
            if mark is not None:
                panel.axvline(mark, color=GREY, linestyle=style, linewidth=1, label=label)
    if study.log_z is not None:
        top.axhline(study.log_z, color=GREEN, linewidth=1, label="exact log Z")
    if study.rho_star is not None:
        bracketed = study.rho_star_certified or study.rho_star_upper is not None
        face, label = ("black", "ρ*") if bracketed else ("white", "ρ*, estimated")
        if study.rho_star_upper is not None:
            top.plot([study.rho_star_lower, study.rho_star_upper], [study.log_z] * 2, color="black", linewidth=3)
        top.plot(
            study.rho_star, study.log_z, "*", color="black", markerfacecolor=face, markersize=10, label=label, zorder=4
        )
    for panel, name in zip(panels, ("B", "final log10 Δ"), strict=False):
        panel.set_ylabel(name)
    panels[-1].set_xlabel("ρ")
    if axes is None:
        legend_beside(top)
    return top.figure


def convergence(runs: Mapping[str, Propagation], axes: Axes | None = None) -> Figure:
    """For each run of `propagate`, the inconsistency of its beliefs and, dotted, the change of its messages.

    Parameters
    ----------
    runs : mapping
        Results of `propagate`, by label.
    axes : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Raises
    ------
    KikuchiError
        If Matplotlib is not installed, or an argument is malformed.

    Examples
    --------
    >>> model = ck.random_ising(ck.torus(3), seed=0)
    >>> ck.plots.convergence({"trw": ck.propagate(model)}).savefig("runs.pdf")
    """
    axes = axes_or_new(axes)
    for name, run in runs.items():
        sweeps = np.arange(1, run.iterations + 1)
        (line,) = axes.semilogy(sweeps, [max(step.residual, 1e-17) for step in run.history], label=literal(name))
        axes.semilogy(sweeps, [max(step.change, 1e-17) for step in run.history], ":", color=line.get_color())
    axes.set(xlabel="sweep", ylabel="inconsistency (solid), message change (dotted)")
    legend_beside(axes)
    return axes.figure


def bracket_by_size(bounds: Iterable[Bound], log_z: float | None = None, axes: Axes | None = None) -> Figure:
    """Both ends from several runs of `bound_log_z`, against their region sizes.

    Parameters
    ----------
    bounds : list
        Results of `bound_log_z`.
    log_z : float, optional
        The exact value, drawn as a line.
    axes : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Raises
    ------
    KikuchiError
        If Matplotlib is not installed, or an argument is malformed.

    Examples
    --------
    >>> model = ck.random_ising(ck.torus(3), seed=0)
    >>> bounds = [ck.bound_log_z(model, size, 0.1) for size in (2, 6)]
    >>> ck.plots.bracket_by_size(bounds).savefig("bracket.pdf")
    """
    axes = axes_or_new(axes)
    sizes, lower, upper = np.array(sorted((bound.size, bound.lower, bound.upper) for bound in bounds)).reshape(-1, 3).T
    axes.fill_between(sizes, lower, upper, color=BLUE, alpha=0.12)
    axes.plot(sizes, upper, "v-", color=BLUE, label="upper")
    axes.plot(sizes, lower, "^-", color=ORANGE, label="lower")
    if log_z is not None:
        axes.axhline(log_z, color=GREEN, linewidth=1, label="exact log Z")
    axes.set(xlabel="variables in a region", ylabel="bracket on log Z", xticks=sizes)
    legend_beside(axes)
    return axes.figure


def intervals(answer: Intervals, axes: Axes | None = None) -> Figure:
    """A bar for the estimated probability of each state, with its proved interval.

    Parameters
    ----------
    answer : Intervals
        From `bound_marginals`.
    axes : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Raises
    ------
    KikuchiError
        If Matplotlib is not installed, or there are no marginals.

    Examples
    --------
    >>> answer = ck.bound_marginals(ck.Model({"rain": ["no", "yes"]}))
    >>> ck.plots.intervals(answer).savefig("intervals.pdf")
    """
    if not isinstance(answer, Intervals) or not answer.marginals:
        raise InputError(
            "there are no intervals to draw; pass an answer of bound_marginals whose status is not infeasible"
        )
    names, numbers, places = list[str](), list[list[float]](), list[float]()
    for k, key in enumerate(itertools.takewhile(lambda _: len(names) < _LEGIBLE_BARS, answer.marginals)):
        for state, *own in answer.rows(key)[:_LEGIBLE_BARS]:
            places.append(len(names) + k / 2)
            names.append(literal(f"{', '.join(map(str, answer.asked.variables(key)))} = {state}"))
            numbers.append(own)
    axes, (estimate, lower, upper) = axes_or_new(axes, 7, 1.3 + 0.23 * places[-1]), np.transpose(numbers)
    axes.barh(places, estimate, color=BLUE, alpha=0.4, label="estimate")
    errors = [estimate - lower, upper - estimate]
    axes.errorbar(estimate, places, xerr=errors, fmt="none", ecolor="black", capsize=3, label="proved interval")
    axes.set(xlim=(-0.01, 1.01), ylim=(places[-1] + 0.8, -0.8), xlabel="probability", yticks=places, yticklabels=names)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    if k + 1 < len(answer.marginals):
        axes.set_xlabel(f"probability (the first {k + 1} of {len(answer.marginals):,} tables)")
    return axes.figure
