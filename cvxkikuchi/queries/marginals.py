"""True marginals, with proved intervals."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from .._arrays import Array, finite, offsets_of
from .._clock import Deadline, Progress, silent
from .._cluster import Scheduler
from .._cores import single_threaded
from .._errors import positive, whole
from ..model.model import Model, as_model
from ..model.scopes import Scopes, entry_map
from .estimates import propagated_tables
from .intervals import Asked, Intervals
from .local import LocalBounds
from .log_z import tree_certificate
from .parts import Parts, presolved
from .pool import Pool
from .search import Search
from .tree import Fields, Node

_EXACT_FIRST = 1.0  # seconds; a part that elimination solves this quickly, or in an eighth of the time, needs no walks
_WALKS = 0.85  # their share of the time; they stop by themselves where they do not help
_ESTIMATE = (0.08, 3.0)  # the share of the time for belief propagation, and its most seconds
_ROUNDING = 1e-7  # the error that dropping barren factors may cause, if `tol` is no smaller


class _Question:
    def __init__(self, asked: Asked, tol: float, deadline: Deadline, progress: Progress) -> None:
        self.asked, self.tol, self.progress = asked, tol, progress
        self.network = presolved(asked.model, probes=asked.scopes)
        self.parts = Parts.of(self.network, None, deadline, len(asked.probe), np.zeros(len(self.network.cards)))
        self.local: LocalBounds | None = None

    @property
    def ends(self) -> Array:
        """The intersection of what each route has proved."""
        ends = np.zeros((2, len(self.asked.probe)))
        ends[1, self.network.cells] = 1
        found = [
            (root.network.cells, self.asked.ratios(root.ends, self.parts.spread)[:, root.network.cells])
            for root in self.parts.roots
        ]
        for cells, own in found + ([] if self.local is None else [(self.local.cells, self.local.ends)]):
            ends[:, cells] = np.maximum(ends[0, cells], own[0]), np.minimum(ends[1, cells], own[1])
        return self.asked.summing_to_one(ends)

    def report(self) -> None:
        if self.progress is not silent and len(widths := np.diff(self.ends, axis=0)[0]):
            self.progress(f"widest interval {widths.max():.2g}, mean {widths.mean():.2g}")

    def done(self, root: Node) -> bool:
        return root.ends[1, 0] == -math.inf or bool(
            (np.diff(self.ends[:, root.network.cells], axis=0) <= self.tol).all()
        )

    def run(self, pool: Pool, deadline: Deadline, seed: int, routes: tuple[str, ...]) -> None:
        """Exact where that is quick; then walks; then the tree. A part with nothing asked only shows that Z > 0."""
        self.parts = parts = Parts.of(self.network, min(self.tol / 10, _ROUNDING), deadline, len(self.asked.probe))
        if "tree" in routes:
            parts.search(
                pool, deadline, seed, self.report, lambda _: False, lambda search: search.solve_if_quick(_EXACT_FIRST)
            )
        if "walks" in routes and parts.ends[1] > -math.inf and not all(map(self.done, parts.roots)):
            self.local = LocalBounds(self.network)
            self.local.run(pool, deadline.share(_WALKS), self.tol, self.report)
            if pool.busy:
                pool.abandon()
        if "tree" in routes:
            parts.search(pool, deadline, seed, self.report, self.done, Search.run)

    def estimate(self, ends: Array, deadline: Deadline) -> Array:
        """Belief propagation's, unless the interval or the exact leaves leave less doubt."""
        asked, middle = self.asked, ends.mean(axis=0)
        if not (ends[1] - ends[0] > min(self.tol, 1e-3)).any() or deadline.seconds < 1e-3:
            return asked.within(middle, ends)
        reduced, data = asked.model.data.reduced, asked.model.data
        singles, scopes, guess = propagated_tables(asked.model, deadline), asked.scopes, np.ones(len(middle))
        cards, offsets = data.factors.cards, offsets_of(asked.sizes)
        states = entry_map(
            scopes.take(scopes.owner), Scopes.of_rows(scopes.variables[:, None]), cards, 0 * scopes.variables
        )
        variable = np.repeat(scopes.variables, asked.sizes[scopes.owner])
        cells = np.concatenate([np.empty(0, dtype=int), *(np.arange(offsets[k], offsets[k + 1]) for k in scopes.owner)])
        np.multiply.at(
            guess, cells, singles[reduced.state_offsets[variable] + np.minimum(states, reduced.cards[variable] - 1)]
        )
        guess *= ends[1] > 0
        guess /= np.maximum(asked.totals(guess), 1e-300)
        for root in self.parts.roots:  # what is known exactly, and the guess for the rest of the upper end
            known = np.exp(root.ends[0, 1:] - finite(root.ends[1, 0]))
            guess[root.network.cells] = (known + (1 - np.minimum(asked.totals(known), 1)) * guess)[root.network.cells]
        return asked.within(guess, ends)


def answer(
    asked: Asked,
    tol: float,
    deadline: Deadline,
    pool: Pool,
    seed: int,
    progress: Progress,
    routes: tuple[str, ...] = ("tree", "walks"),
) -> Intervals:
    question, estimating = _Question(asked, tol, deadline, progress), min(_ESTIMATE[0] * deadline.seconds, _ESTIMATE[1])
    try:
        question.run(pool, Deadline(max(deadline.remaining - estimating, 1e-9)), seed, routes)
    except KeyboardInterrupt:
        estimating, pool.interrupted = 1e-9, True
    pool.abandon()
    parts, local = question.parts, question.local
    for root in parts.roots:
        root.refresh(parts.cells, deep=True)
    ends = None if parts.ends[1] == -math.inf else question.ends

    def claims() -> Fields:
        assert ends is not None
        return {"joint": asked.joint, "lower": ends[0], "upper": ends[1]} | (
            {} if local is None else {"walks": local.document()}
        )

    try:
        estimate = None if ends is None else question.estimate(ends, Deadline(estimating))
    except KeyboardInterrupt:
        estimate = None if ends is None else asked.within(ends.mean(axis=0), ends)
    return Intervals(
        asked, ends, estimate, tol, tree_certificate(asked.model, "marginals", parts, asked.document(), claims)
    )


@single_threaded
def bound_marginals(
    model: Model,
    variables: Iterable[Hashable] | None = None,
    *,
    tol: float = 1e-3,
    time_limit: float | None = 10.0,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Intervals:
    """An estimate and a proved interval for the true probability of each state.

    It eliminates exactly where that is affordable, bounds locally where couplings are weak, and otherwise grows a
    conditioning tree. Where nothing is proved the interval is [0, 1]. Ctrl-C returns the best intervals so far.

    Parameters
    ----------
    model : Model
        The model, with its evidence.
    variables : list, optional
        By default all. A tuple in the list asks for a joint table. Fewer variables cost less.
    tol : float
        It stops, as "optimal", once no interval is wider than this.
    time_limit : float, optional
        In seconds; None is no limit.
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
    Intervals
        `.lower[v]` ≤ the true marginal ≤ `.upper[v]`, and `.marginals[v]` between them; with the largest `.width`, a
        `.status` and a `.certificate` for `verify`.

    Raises
    ------
    InputError
        If an argument is malformed.

    Examples
    --------
    >>> lawn = ck.Model(
    ...     {"rain": ["no", "yes"], "grass": ["dry", "wet"]},
    ...     [(("rain",), np.log([0.8, 0.2])), (("rain", "grass"), np.log([[0.9, 0.1], [0.2, 0.8]]))],
    ... )
    >>> answer = ck.bound_marginals(lawn.condition({"grass": "wet"}), ["rain"])
    >>> answer.status, answer.lower["rain"].round(4)
    ('optimal', array([0.3333, 0.6667]))
    """
    deadline, asked = Deadline(time_limit), Asked.of(as_model(model), variables)
    with Pool(workers, scheduler) as pool:
        return answer(asked, positive("tol", tol), deadline, pool, whole("seed", seed), progress or silent)
