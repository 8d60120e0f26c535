"""How many processes to start, and how many threads numerical libraries may use."""

import functools
import os
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from ._errors import whole
from ._process import SharedSetting

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_MOST_WORKERS = 8
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def worker_count(workers: int | None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_WORKERS) if workers is None else whole("workers", workers, low=1)


@functools.cache
def _blas_controller() -> Any:
    import cvxopt.cholmod  # noqa: F401  (loads its own BLAS, which the controller must see)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_one_blas_thread = SharedSetting(lambda: _blas_controller().limit(limits=1, user_api="blas"))


def single_threaded(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Keep BLAS to one thread: on our many small blocks its threads only wait for each other."""

    @functools.wraps(function)
    def limited(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        with _one_blas_thread:
            return function(*arguments, **keywords)

    return limited
