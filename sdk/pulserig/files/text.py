"""From a path to text, whatever its encoding and line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pulserig.errors import InputError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_GZIP = b"\x1f\x8b"


def read_head(path: Path) -> bytes:
    """Enough to tell a format by. A pipe has no head to spare."""
    with _reading(path):
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(16)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    limit = limit_mb << 20
    with _reading(path), path.open("rb") as file:
        packed = file.peek(2).startswith(_GZIP)
        too_big = path.stat().st_size > limit
        data = b"" if too_big else (gzip.open(file) if packed else file).read(limit + 1)  # noqa: SIM115
    if too_big or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit_mb} MB. Split it.")
    return data


def read_text(path: Path, limit_mb: int) -> str:
    return as_text(read_bytes(path, limit_mb), path)


def as_text(data: bytes, path: Path) -> str:
    text = _decode(data)
    head = text[:4096]
    if len(_CONTROL.findall(head)) > len(head) / 20 or head.startswith(("PK\x03", "%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is a damaged archive ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
