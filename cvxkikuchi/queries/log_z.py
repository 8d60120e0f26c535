"""A bracket on the true log Z."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._clock import Deadline, Progress, silent
from .._cluster import Scheduler
from .._cores import single_threaded
from .._display import Tabular
from .._errors import positive, whole
from .._limits import enforce
from ..certificate.bracket import closed
from ..certificate.document import heading
from ..elimination.plans import plan_for
from ..model.marginals import Marginals
from ..model.model import Model, as_model
from ..verifier.certificate import Certificate
from .estimates import estimated_tables, exact_tables, widened
from .jobs import solve_exactly
from .parts import Parts, presolved
from .pool import Pool
from .tree import Fields, Node

_MARGINAL_SECONDS = 0.4  # for the approximate marginals, when they are first read


@dataclass(frozen=True, eq=False, repr=False)
class Bound(Tabular):
    """lower ≤ log Z ≤ upper.

    `status` is "optimal", "inaccurate" or "infeasible". `stopped` is "closed", "stalled", "time_limit" or
    "interrupted". `size` is the most variables in one table, and `history` holds (seconds, lower, upper) at each gain.
    """

    status: str
    lower: float
    upper: float
    gap: float
    size: int
    stopped: str
    history: list[tuple[float, float, float]]
    certificate: Certificate
    _marginals: Callable[[], Marginals]
    _shown = ("status", "lower", "upper", "gap", "size", "stopped")

    @cached_property
    def marginals(self) -> Mapping[Hashable, Array]:
        """Estimates with no guarantee; with `size`, those of the relaxation. `bound_marginals` proves intervals."""
        return self._marginals()


def status_of(lower: float, upper: float, tol: float) -> str:
    return "infeasible" if upper == -math.inf else "optimal" if closed(lower, upper, tol) else "inaccurate"


def tree_certificate(
    model: Model, kind: str, parts: Parts, question: Fields, answer: Callable[[], Fields]
) -> Certificate:
    """If the parts prove Z = 0, that is all that it claims."""

    def document() -> dict[str, Any]:
        if parts.ends[1] == -math.inf:
            return heading(model, "infeasible", version=2) | question | parts.document(lower=False)
        return heading(model, kind, version=2) | question | parts.document(lower="maximised" not in question) | answer()

    return Certificate(document)


@single_threaded
def bound_log_z(
    model: Model,
    size: int | None = None,
    time_limit: float | None = 60.0,
    *,
    tol: float = 1e-6,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Bound:
    """Bracket the true log Z, exactly if that is affordable.

    The model is presolved and then eliminated. If that would not end in time, a conditioning tree with convex
    relaxations at its leaves narrows the bracket until the time limit. Ctrl-C returns the best bracket so far.

    Parameters
    ----------
    model : Model
        The model, with its evidence.
    size : int, optional
        Instead, use one convex relaxation whose regions have at most this many variables, or a factor's own. It runs in
        this process, and always finishes one pass at each end.
    time_limit : float, optional
        In seconds; None is no limit.
    tol : float
        It stops, as "optimal", once upper - lower ≤ tol·max(1, |lower|).
    workers : int, optional
        Processes for the search; by default one for each core, at most 8.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster instead.
    seed : int
        For the random choices.
    progress : callable, optional
        Receives short lines of text as the work goes on.

    Returns
    -------
    Bound
        `.lower` ≤ log Z ≤ `.upper`, with a `.status` and a `.certificate` for `verify`.

    Raises
    ------
    TooLargeError
        If regions of this `size` exceed one of `limits`.
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> model = ck.random_ising(ck.torus(3), seed=0)
    >>> bound = ck.bound_log_z(model)
    >>> bound.status, bound.lower <= ck.exact(model).log_z <= bound.upper
    ('optimal', True)
    """
    deadline, tol, seed = Deadline(time_limit), positive("tol", tol), whole("seed", seed)
    size = None if size is None else whole("size", size, low=1)
    history, network, stopped = list[tuple[float, float, float]](), presolved(as_model(model)), None
    parts, beliefs = Parts.of(network, None, deadline, labels=np.zeros(len(network.cards))), dict[Node, Array]()

    def report() -> None:
        if not history or parts.ends != history[-1][1:]:
            history.append((deadline.elapsed, *parts.ends))
            (progress or silent)("{:.10g} <= log Z <= {:.10g}".format(*parts.ends))

    def done(root: Node) -> bool:
        """A part's share of the tolerance is known only once the others are bracketed."""
        lower, upper = root.ends[:, 0]
        return status_of(*parts.ends, tol) != "inaccurate" or upper - lower <= tol / 2 / len(parts.roots)

    with Pool(workers, scheduler) as pool:
        try:
            if size is None:
                parts = Parts.of(network, tol, deadline)
                report()
                parts.search(pool, deadline, seed, report, done)
            else:
                from .relaxation.components import fitting_order
                from .relaxation.schedule import Schedule

                rng = np.random.default_rng(seed)
                order = fitting_order(network, size, rng)
                parts = Parts.of(network, None, deadline, labels=np.isin(np.arange(len(network.cards)), order))
                for root in sorted(parts.roots, key=lambda root: root.network.free[0] not in order):
                    if root.network.free[0] in order:
                        plan = plan_for(root.network, order)
                        enforce(
                            "table_entries", plan.largest, "a region would hold {} entries", "choose a smaller size"
                        )
                        solve_exactly(root, plan)
                        root.refresh(0)
                    else:
                        Schedule(root, size, deadline, rng, beliefs, report, done).run()
                    report()
        except KeyboardInterrupt:
            stopped = "interrupted"
    for root in parts.roots:
        root.refresh(0, deep=True)
    (lower, upper), status = parts.ends, status_of(*parts.ends, tol)
    stopped = stopped or (
        "closed" if status != "inaccurate" else "time_limit" if deadline.elapsed > 0.9 * deadline.seconds else "stalled"
    )

    def marginals() -> Marginals:
        if status == "infeasible" or size is None:
            return Marginals(
                model, None if status == "infeasible" else estimated_tables(model, Deadline(_MARGINAL_SECONDS))
            )
        own = [(root.network, beliefs[root] if root in beliefs else exact_tables(root.network)) for root in parts.roots]
        return Marginals(model, widened(model, network, own))

    certificate = tree_certificate(model, "log_z", parts, {}, lambda: {"lower": lower, "upper": upper})
    gap = 0.0 if status == "infeasible" else upper - lower
    return Bound(status, lower, upper, gap, size or parts.size, stopped, history, certificate, marginals)
