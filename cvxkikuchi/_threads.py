"""Keeping BLAS to one thread: on our many small blocks its threads only wait for each other."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


@functools.cache
def _controller() -> Any:
    import cvxopt.cholmod  # noqa: F401  (loads its own BLAS, which the controller must see)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def single_threaded(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    @functools.wraps(function)
    def limited(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*arguments, **keywords)

    return limited
