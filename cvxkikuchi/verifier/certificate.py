"""The text of a proof, as a prover hands it over."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import orjson

from .._files import PathLike, write_file
from .._process import paused_collector


class Certificate:
    """The proof behind a result, for `verify`. It is assembled when first saved or checked.

    Examples
    --------
    >>> model = ck.random_ising(ck.torus(3), seed=0)
    >>> ck.solve(model).certificate.save("proof.json")
    >>> ck.verify(model, "proof.json").valid
    True
    """

    def __init__(self, assemble: Callable[[], dict[str, Any]]) -> None:
        self._assemble = assemble

    @cached_property
    def text(self) -> str:
        """Infinite numbers become null."""
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        with paused_collector:
            return orjson.dumps(self._assemble(), lambda array: array.tolist(), options).decode()

    def save(self, path: PathLike) -> None:
        """Write JSON, gzipped if the name ends in .gz."""
        write_file(path, self.text)
