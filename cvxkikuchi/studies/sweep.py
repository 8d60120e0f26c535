"""B against a uniform weight ρ."""

import functools
from collections.abc import Iterable
from typing import Any

from .._errors import real, whole
from .._files import PathLike
from ..concavity.density import rho_cycle, rho_tree
from ..model.model import Model, as_model
from ..solvers.outcome import Progress, silent
from .charts import sweep_curve
from .compare import listed
from .curve import at_weight, landmarks
from .figures import save_if_possible
from .folder import Folder, fingerprint
from .results import Sweep, sweep_in
from .runner import Task, run_tasks


def sweep(
    model: Model,
    out: PathLike,
    rhos: Iterable[float] | None = None,
    *,
    starts: int = 8,
    iterations: int = 2500,
    boxes: int = 0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Certify B up to ρ_cycle, and beyond with up to `boxes` boxes at each ρ; run message passing from random starts.

    By default ρ runs from 0 to 2 in steps of 0.05, with ρ_tree and ρ_cycle. It writes results.csv and sweep.png to
    `out`, and the same call resumes an unfinished study.
    """
    identity = fingerprint(as_model(model))
    given = [k / 20 for k in range(41)] + [rho_tree(model), rho_cycle(model)] if rhos is None else listed("rhos", rhos)
    grid = sorted({real("rho", rho, 0, 1e6) for rho in given})
    options = {
        "starts": whole("starts", starts),
        "iterations": whole("iterations", iterations, 1),
        "boxes": whole("boxes", boxes),
        "seed": whole("seed", seed),
    }
    tasks = [Task({"rho": rho}, functools.partial(at_weight, model, rho, **options)) for rho in grid]
    tasks.append(Task({"kind": "landmarks"}, functools.partial(landmarks, model, grid[-1], boxes)))
    folder = Folder(out)
    with folder.opened({"kind": "sweep", "model": identity, "rhos": grid} | options):
        run_tasks(folder, tasks, workers, scheduler, progress or silent)
        study = sweep_in(folder)
        save_if_possible(lambda: sweep_curve(study), folder.path / "sweep.png")
    return study
