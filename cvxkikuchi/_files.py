"""Reading text in whatever encoding it arrives, and writing without ever leaving half a file."""

import codecs
import gzip
import io
import json
import math
import os
import secrets
import sys
import zlib
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ._errors import InputError, brief
from ._limits import enforce

PathLike: TypeAlias = str | os.PathLike[str]
_CHUNK = 2**22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class DamagedError(InputError):
    """The file could be opened, but its bytes are not text."""


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"expected a file name, not {brief(path)}")
    return Path(path)


def display_name(path: PathLike) -> str:
    return "standard input" if path == "-" else str(path)


def read_text(path: PathLike) -> str:
    """The text of a file ("-" is standard input), unzipped, decoded, and with \\n line ends."""
    name = display_name(path)
    try:
        if path == "-":
            data = _read_within_limit(sys.stdin.buffer, name)
        else:
            enforce("file_bytes", as_path(path).stat().st_size, f"{name} holds {{}} bytes")
            with open(path, "rb") as stream:
                data = _read_within_limit(stream, name)
        if data.startswith(b"\x1f\x8b"):
            _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), name, keep=False)
            data = gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise DamagedError(f"{name}: the gzip data is truncated or damaged; copy the file again") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path") from error
    return _decode(data, name).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _read_within_limit(stream: BinaryIO | gzip.GzipFile, name: str, keep: bool = True) -> bytes:
    chunks, total = [], 0
    while chunk := stream.read(_CHUNK):
        total += len(chunk)
        enforce("file_bytes", total, f"{name} expands to at least {{}} bytes")
        if keep:
            chunks.append(chunk)
    return b"".join(chunks)


def _decode(data: bytes, name: str) -> str:
    encodings = [encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)][:1]
    if not encodings and 4 * data[:400].count(0) > len(data[:400]):
        encodings = ["utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise DamagedError(f"{name} is binary or damaged; give a text file, plain or gzipped")


def check_writable(path: PathLike) -> None:
    """Fail before a long computation rather than after it."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist; create it first")


def write_file(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, gzipped if its name ends in .gz."""
    check_writable(path)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    if str(path).lower().endswith(".gz"):
        data = gzip.compress(data, compresslevel=4, mtime=0)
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


def parse_document(text: str, name: str, kind: str, version: int) -> dict[str, Any]:
    """One of our JSON files, of a format version that this release can read."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is truncated or is not JSON ({error}); save it again") from error
    if not isinstance(document, dict) or document.get("format") != f"cvxkikuchi-{kind}":
        raise InputError(f'{name} is not a {kind} file: it lacks "format": "cvxkikuchi-{kind}"')
    if type(document.get("version")) is not int:
        raise InputError(f'{name} needs a whole number as its "version"; save it again')
    if document["version"] != version:
        found = brief(document.get("version"))
        raise InputError(f"{name} has format version {found} and this release reads {version}; upgrade cvxkikuchi")
    return document
