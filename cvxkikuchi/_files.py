"""Writing files without ever leaving half of one, and our JSON documents."""

import bz2
import gzip
import io
import json
import lzma
import math
import os
import secrets
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from ._errors import InputError, brief

PathLike: TypeAlias = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected a file name, not {brief(path)}; pass a string or a pathlib.Path")
    return Path(path)


def display_name(path: PathLike) -> str:
    return "standard input" if path == "-" else str(path)


def check_writable(path: PathLike) -> None:
    """Fail before a long computation rather than after it."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; create it first")


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, compressed if its name ends in .gz, .xz, .bz2 or .zip."""
    check_writable(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    data = _compressed(data, Path(path))
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced
            Path(path).write_bytes(data)
            return
        try:
            with open(scratch, "xb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error


def _compressed(data: bytes, path: Path) -> bytes:
    match path.suffix.lower():
        case ".gz":
            return gzip.compress(data, compresslevel=4, mtime=0)
        case ".xz":
            return lzma.compress(data, preset=2)
        case ".bz2":
            return bz2.compress(data)
        case ".zip":
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(path.stem, data)
            return buffer.getvalue()
    return data


def strict_json(value: Any, indent: int | None = None) -> str:
    """JSON in which infinite and missing numbers are null."""
    return json.dumps(_nulled(value), allow_nan=False, indent=indent)


def _nulled(value: Any) -> Any:
    if hasattr(value, "tolist"):
        if value.dtype != object and (abs(value * 1) < math.inf).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _nulled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_nulled(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def parse_document(
    text: str, name: str, kind: str, version: int, loads: Callable[[str], Any] = json.loads
) -> dict[str, Any]:
    """One of our JSON files, of a format version that this release can read."""
    try:
        document = loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is truncated or is not JSON ({error}); save it again") from error
    if not isinstance(document, dict) or document.get("format") != f"cvxkikuchi-{kind}":
        raise InputError(
            f'{name} is not a {kind} file: it lacks "format": "cvxkikuchi-{kind}"; give one that cvxkikuchi saved'
        )
    if type(document.get("version")) is not int:
        raise InputError(f'{name} needs a whole number as its "version"; save it again')
    if not 1 <= document["version"] <= version:
        found = brief(document.get("version"))
        raise InputError(
            f"{name} has format version {found} and this release reads up to {version}; upgrade cvxkikuchi"
        )
    return document
