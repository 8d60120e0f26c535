"""The most probable state, with a proof."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import EPS
from .._clock import Deadline, Progress, silent
from .._cluster import Scheduler
from .._cores import single_threaded
from .._display import Tabular
from .._errors import InputError, brief, positive, whole
from ..model.model import Model, as_model
from ..verifier.certificate import Certificate
from . import maximising
from .configurations import likeliest
from .jobs import EXACT_MARGIN
from .log_z import status_of, tree_certificate
from .maximising import Found, Incumbent
from .parts import Parts, presolved
from .pool import Pool
from .search import Path, Search
from .tree import Fields, Node

_PRUNING = (0.25, 5.0)  # the share of the time for the first descent and assignment, and its most seconds
_QUICK = 0.3  # seconds; elimination that is this quick needs no relaxation first
_WITHIN_REACH = 30  # a plan this many times too slow may yet be improved enough
_MIXED_JOB = (0.25, 5.0)  # marginal MAP gains from splitting, so its jobs are short


@dataclass(frozen=True, eq=False, repr=False)
class MostProbable(Tabular):
    """value ≤ the log weight of `assignment`, and no assignment's exceeds `upper`.

    `status` is "optimal", "inaccurate" or "infeasible". The assignment is empty if no possible one was found.
    """

    status: str
    assignment: dict[Hashable, Hashable]
    value: float
    upper: float
    gap: float
    certificate: Certificate
    _shown = ("status", "value", "upper", "gap", "assignment")


class _Maximisation:
    """The schedule for one part. Its root's lower end is the incumbent's value."""

    def __init__(self, search: Search, best: dict[Node, Found], tol: Callable[[], float]) -> None:
        self._search, self._root, self._best, self._tol = search, search.root, best, tol

    def _incumbent(self) -> Incumbent:
        return Incumbent(self._best[self._root], self._tol())

    def _keep(self, found: Found) -> None:
        if found.value > self._best[self._root].value:
            self._best[self._root] = found
            self._search.changed((self._root,))

    def _graft(self, path: Path, outcome: tuple[Node, Found]) -> None:
        self._keep(outcome[1])
        self._search.graft(path, outcome[0])

    def _keep_exact(self, outcome: tuple[Node, Found]) -> None:
        self._root.offer(upper=outcome[0].upper)
        self._keep(outcome[1])
        self._search.changed((self._root,))

    def _exact(self, seconds: float) -> bool:
        search, plan = self._search, self._search.plan
        if plan is None or not plan.fits(True) or plan.seconds > seconds or search.over:
            return False
        search.pool.submit(
            partial(maximising.exact, search.network, plan), search.share(1.0), self._keep_exact, plan.seconds
        )
        return True

    def _improve(self, allowed: Deadline) -> None:
        search = self._search
        job = partial(maximising.local_search, search.network, self._best[self._root], search.seed())
        search.pool.submit(job, allowed, self._keep, search.expected(allowed))

    def _floor(self) -> float:
        return self._incumbent().floor

    def _branching(self, leaf: Node) -> Callable[[Deadline], tuple[Node, Found]]:
        return partial(maximising.branch_and_cut, leaf.network, leaf.allowed, self._incumbent(), self._search.seed())

    def _refining(self, leaf: Node) -> Callable[[Deadline], tuple[Node, Found]]:
        return partial(maximising.refine_mixed, self._root.network, leaf.network, leaf.allowed, self._search.seed())

    def run(self) -> None:
        search, network = self._search, self._search.network
        if not network.maximised[network.free].all():
            return search.best_first(self._refining, self._graft, self._floor, _MIXED_JOB)
        search.first_plan()
        if self._exact(_QUICK + 1e-4 * len(network.ids)):
            search.wait()
        if search.over:
            return None
        allowed = search.share(*_PRUNING)
        pruning = partial(maximising.prune, network, None, self._incumbent(), search.seed())
        search.pool.submit(pruning, allowed, partial(self._graft, (self._root,)), search.expected(allowed))
        # Beside that, elimination if it is affordable; else a better plan or a better assignment.
        eliminating = search.pool.size > 1 and self._exact(search.seconds / 2 / EXACT_MARGIN)
        if not eliminating:
            if search.plan is not None and search.plan.seconds < _WITHIN_REACH * search.seconds:
                search.find_plan(search.share(_PRUNING[0] / 2))
            else:
                self._improve(search.share(_PRUNING[0] * 0.7))
        while not self._root.children and not search.over:
            search.pool.collect(search.deadline)
        if not eliminating:
            search.wait()
            if not self._exact(search.seconds / EXACT_MARGIN) and not search.over:
                self._improve(search.share(0.9 if search.pool.size > 1 else 0.3))
        return search.best_first(self._branching, self._graft, self._floor)


@single_threaded
def most_probable(
    model: Model,
    variables: Iterable[Hashable] | None = None,
    *,
    tol: float = 1e-6,
    time_limit: float | None = 10.0,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> MostProbable:
    """The most probable assignment, with a proved upper bound on every other.

    It eliminates exactly where that is affordable, and otherwise branches on the LP relaxation over the local polytope,
    tightened by cycles. Ctrl-C returns the best so far.

    Parameters
    ----------
    model : Model
        The model, with its evidence.
    variables : list, optional
        Maximise over these, and sum out the others (marginal MAP); by default maximise over all.
    tol : float
        It stops, as "optimal", once upper - value ≤ tol·max(1, |value|).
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
    MostProbable
        The `.assignment`, in the form that `Model.condition` takes. `.value` is at most its log weight, and no
        assignment's exceeds `.upper`. With a `.status` and a `.certificate` for `verify`.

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
    >>> best = ck.most_probable(lawn.condition({"grass": "wet"}))
    >>> best.status, best.assignment
    ('optimal', {'rain': 'yes', 'grass': 'wet'})
    """
    deadline, tol, seed, labels = (
        Deadline(time_limit),
        positive("tol", tol),
        whole("seed", seed),
        as_model(model).data.labels,
    )
    if variables is not None and (isinstance(variables, str) or not isinstance(variables, Iterable)):
        raise InputError(f"variables must be a list; write [{brief(variables)}] for one")
    asked = np.arange(len(labels)) if variables is None else labels.scopes([dict.fromkeys(variables)]).variables
    network = presolved(model, maximised=np.isin(np.arange(len(labels)), asked))
    parts = Parts.of(network, None if variables is None else tol, deadline)
    best = dict.fromkeys(parts.roots, Found())

    def value() -> float:
        terms = [parts.network.constant, *(found.value for found in best.values())]
        return sum(terms) - parts.network.error - 8 * EPS * sum(map(abs, terms))

    def own_tolerance() -> float:
        """For one part. The optimum is no nearer to 0 than both ends are."""
        lower, upper = value(), parts.ends[1]
        return 0.9 * tol * max(1.0, lower, -upper) / len(parts.roots)

    def done(root: Node) -> bool:
        return bool(root.ends[1, 0] <= best[root].value + own_tolerance() / 0.9)

    def report() -> None:
        (progress or silent)(f"best log weight {value():.10g}, at most {parts.ends[1]:.10g}")

    with Pool(workers, scheduler) as pool:
        try:
            for root in parts.roots:  # something to return at once
                scores = root.network.local_scores()
                incumbent = Incumbent(Found(), 0.0)
                if root.network.maximised[root.network.free].all() and incumbent.offer(
                    root.network, likeliest(root.network.cards, scores)
                ):
                    best[root] = incumbent.best
            parts.search(
                pool, deadline, seed, report, done, lambda search: _Maximisation(search, best, own_tolerance).run()
            )
        except KeyboardInterrupt:
            pass
    for root in parts.roots:
        root.refresh(0, deep=True)
    lower, upper, states = value(), parts.ends[1], network.original(np.zeros(len(labels), dtype=np.int64))
    for root, found in best.items():
        states[root.network.free] = (
            states[root.network.free] if found.states is None else found.states[root.network.free]
        )
    names = labels.named(asked.tolist()) if lower > -math.inf else ()
    assignment = {name: model.states(name)[x] for name, x in zip(names, states[asked].tolist(), strict=False)}

    def claims() -> Fields:
        if lower == -math.inf:
            return {"lower": lower, "upper": upper}
        return {"lower": lower, "upper": upper, "assignment": states[asked], "weight": _weight_proof(parts, best)}

    status, certificate = (
        status_of(lower, upper, tol),
        tree_certificate(model, "most_probable", parts, {"maximised": asked}, claims),
    )
    return MostProbable(status, assignment, lower, upper, 0.0 if status == "infeasible" else upper - lower, certificate)


def _weight_proof(parts: Parts, best: dict[Node, Found]) -> Fields:
    """The same parts, once the assignment is fixed. Those without sums leave only constants."""
    summed = [found.proof for found in best.values() if found.proof is not None]
    return replace(parts, roots=summed).document(upper=False)
