"""Reading text, however it is compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import PurePath
from typing import IO

from ._errors import InputError, brief, listing, suggestion
from ._files import PathLike, as_path, display_name
from ._limits import enforce

COMPRESSED = (".gz", ".xz", ".bz2", ".zip")
_CHUNK = 2**22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_OTHER_CODE_PAGES = ("gbk", "shift_jis", "euc_kr", "big5", "cp1251", "cp1250")


class DamagedError(InputError):
    """The file could be opened, but its bytes are not text."""


@dataclass(frozen=True)
class Text:
    """A decoded file with Unix line ends."""

    content: str
    name: str  # for messages
    extension: str  # in lower case, without those of compression
    guessed: str | None  # the code page that was assumed, if the file neither states one nor is Unicode

    def encoding_advice(self, sample: str) -> str:
        """What to tell a user for whom `sample` may be garbled."""
        raw = sample.encode(self.guessed or "utf-8")
        readings = ((page, raw.decode(page, "replace")) for page in _OTHER_CODE_PAGES)
        others = ", ".join([f"{brief(text, 24)} in {page}" for page, text in readings if "\ufffd" not in text][:3])
        return (
            f"the file is not UTF-8, so its encoding was taken to be {self.guessed}, giving {brief(sample, 24)}"
            f"{f' (it is {others})' if others else ''}; name the code page with --encoding (encoding= in Python)"
        )


def read_text(path: PathLike, encoding: str | None = None) -> Text:
    """The text of a file, plain or compressed; "-" is standard input."""
    name = display_name(path)
    try:
        if path == "-":
            data = _read_within_limit(sys.stdin.buffer, name)
        else:
            enforce("file_bytes", as_path(path).stat().st_size, f"{name} holds {{}} bytes")
            with open(path, "rb") as stream:
                data = _read_within_limit(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path{_similar_file(name)}") from error
    data, inner_name = _decompressed(data, name)
    content, guessed = _decoded(data, name, encoding)
    content = content.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return Text(content, name, extension(inner_name), guessed)


def extension(path: PathLike) -> str:
    """The extension that names the format: "uai" for model.UAI.gz."""
    name = PurePath(PurePath(path).name.lower())
    while name.suffix in COMPRESSED:
        name = PurePath(name.stem)
    return name.suffix[1:]


def _read_within_limit(stream: IO[bytes] | io.BufferedIOBase, name: str, keep: bool = True) -> bytes:
    chunks, total = [], 0
    while chunk := stream.read(_CHUNK):
        total += len(chunk)
        enforce("file_bytes", total, f"{name} expands to at least {{}} bytes")
        if keep:
            chunks.append(chunk)
    return b"".join(chunks)


def _decompressed(data: bytes, name: str) -> tuple[bytes, str]:
    """The content, and the name that it has inside a zip archive or else the file's own."""
    stream: IO[bytes] | io.BufferedIOBase
    inner_name = name
    try:
        if data.startswith(b"\x1f\x8b"):
            stream = gzip.GzipFile(fileobj=io.BytesIO(data))
        elif data.startswith(b"\xfd7zXZ\0"):
            stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115  (in memory)
        elif re.match(rb"BZh\d(1AY&SY|\x17rE8P)", data):
            stream = bz2.BZ2File(io.BytesIO(data))
        elif data.startswith((b"PK\3\4", b"PK\5\6")):
            archive = zipfile.ZipFile(io.BytesIO(data))
            inner_name = _only_member(archive, name)
            stream = archive.open(inner_name)
        else:
            return data, name
        _read_within_limit(stream, name, keep=False)  # measured first, so that an oversized file takes no memory
        stream.seek(0)
        return stream.read(), inner_name
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise DamagedError(f"{name}: the compressed data is truncated or damaged; copy the file again") from error
    except RuntimeError as error:
        raise InputError(f"{name} is encrypted or uses a rare compression; unpack it first") from error


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    # macOS adds hidden companions to every archive.
    members = [each for each in archive.namelist() if not each.endswith("/") and PurePath(each).name[:1] != "."]
    if len(members) != 1:
        raise InputError(f"{name} must hold one file, but holds {listing(members) or 'none'}; unpack the one you want")
    return members[0]


def _decoded(data: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    stated = encoding or _marked_encoding(data)
    for candidate in [stated] if stated else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(candidate)
        except UnicodeError:
            if encoding:
                raise InputError(f"{name} is not in the encoding {encoding}; name the one it was saved in") from None
            continue
        except (LookupError, TypeError):
            raise InputError(f"{name}: unknown encoding {brief(candidate)}; give one such as utf-8 or gbk") from None
        if "\0" not in text:
            return text, None if stated or candidate == "utf-8" else candidate
    raise DamagedError(f"{name} is binary or damaged; give a text file, plain or as {', '.join(COMPRESSED)}")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show, if it is not UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if 4 * head.count(0) > len(head):
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    if declared is None or declared[1].lower().startswith((b"utf", b"us-ascii")):
        return None
    try:
        data.decode("utf-8")  # an editor that converts a file leaves its declaration behind
    except UnicodeError:
        return declared[1].decode()
    return None


def _similar_file(name: str) -> str:
    folder, file = os.path.split(name)
    try:
        return suggestion(file, os.listdir(folder or "."), likeness=0.8)
    except OSError:
        return ""
