"""From a path to text, whatever its encoding and line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pulserig.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_GZIP = b"\x1f\x8b"
_STRAY = re.compile("[\udc80-\udcff]")  # as `surrogateescape` holds a byte that is no UTF-8
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_LOST = re.compile("[\0\ufffd]")
_STRAYS_FOR_A_LETTER = 10  # text in a code page forms a UTF-8 letter by chance, but seldom
_MOST_LINES_NAMED = 8


class Decoded(NamedTuple):
    text: str
    doubts: list[str]
    """What was guessed or replaced, each with the file and its lines."""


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
    return decode(data, path).text


def decode(data: bytes, path: Path) -> Decoded:
    text, guesses = _decode(data)
    head = text[:4096]
    if len(_CONTROL.findall(head)) > len(head) / 20 or head.startswith(("PK\x03", "%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    guesses["a character is damaged beyond reading"] = _lines_with(_LOST, text)
    doubts = [f"{path}, {name_lines(lines)}: {what}." for what, lines in guesses.items() if lines]
    text = text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    return Decoded(_with_plain_line_ends(text), doubts)


def name_lines(lines: list[int]) -> str:
    named, more = ", ".join(map(str, lines[:_MOST_LINES_NAMED])), len(lines) - _MOST_LINES_NAMED
    return f"line{'s' * (len(lines) > 1)} {named}" + f" and {more} more" * (more > 0)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is a damaged archive ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def _decode(data: bytes) -> tuple[str, dict[str, list[int]]]:
    """The text, and for each guess the lines that it bears on."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace"), {}
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return _guess(data, encoding)
    try:
        return data.decode(), {}
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    letters = len(_NOT_ASCII.findall(text)) - strays
    if strays > _STRAYS_FOR_A_LETTER * letters and not data.startswith(codecs.BOM_UTF8):
        return _guess(data, "Windows-1252")
    guess = {"a byte is not UTF-8, and was read as Windows-1252": _lines_with(_STRAY, text)}
    return _STRAY.sub(_as_windows_1252, text), guess


def _guess(data: bytes, encoding: str) -> tuple[str, dict[str, list[int]]]:
    text = data.decode(encoding, "replace")
    guess = f"the file is not UTF-8, and was guessed to be {encoding}"
    return text, {guess: _lines_with(_NOT_ASCII, text)}


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _lines_with(pattern: re.Pattern[str], text: str) -> list[int]:
    lines = _with_plain_line_ends(text).split("\n") if pattern.search(text) else []
    return [number for number, line in enumerate(lines, 1) if pattern.search(line)]


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
