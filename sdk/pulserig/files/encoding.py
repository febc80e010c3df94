"""Read a file as text, whatever its encoding and line ends, and split it a piece at a time."""

import codecs
import gzip
import io
import re
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import AnyStr, NamedTuple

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
_PIECE_BYTES = 1 << 16
"""Small enough for the processor's cache, and for a damaged line to slow down few others."""
_READ_BYTES = 1 << 20


class Decoded(NamedTuple):
    pieces: list[str]
    """Each is some whole lines, without the end of the last."""
    doubts: list[str]
    """What was guessed or replaced, each with the file and its lines."""

    @property
    def text(self) -> str:
        return "\n".join(self.pieces)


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
    too_big = InputError(f"{path} is larger than the limit of {limit_mb} MB. Split it.")
    with _reading(path), path.open("rb") as file, io.BytesIO() as content:
        if path.stat().st_size > limit:
            raise too_big
        unpacked = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
        for part in iter(partial(unpacked.read, _READ_BYTES), b""):
            content.write(part)
            if content.tell() > limit:
                raise too_big
        return content.getvalue()


def read_text(path: Path, limit_mb: int) -> str:
    return as_text(read_bytes(path, limit_mb), path)


def as_text(data: bytes, path: Path) -> str:
    return decode_in_pieces(data, path).text


def decode(data: bytes, path: Path) -> tuple[str, list[str]]:
    """The text and the doubts."""
    decoded = decode_in_pieces(data, path)
    return decoded.text, decoded.doubts


def decode_in_pieces(data: bytes, path: Path) -> Decoded:
    """In pieces, a rare letter costs time and memory only where it stands."""
    pieces, guesses = _decode(data)
    head = pieces[0][:4096]
    if len(_CONTROL.findall(head)) > len(head) / 20 or head.startswith(("PK\x03", "%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    guesses["a character is damaged beyond reading"] = _lines_with(_LOST, pieces)
    doubts = [f"{path}, {name_lines(lines)}: {what}." for what, lines in guesses.items() if lines]
    for at, piece in enumerate(pieces):
        plain = _with_plain_line_ends(piece.replace("\ufeff", "").replace("\0", ""))
        pieces[at] = plain.rstrip("\x1a") if at == len(pieces) - 1 else plain.removesuffix("\n")
    return Decoded(pieces, doubts)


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


def _decode(data: bytes) -> tuple[list[str], dict[str, list[int]]]:
    """The text in pieces, and for each guess the lines that it bears on."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return _decode_wide(data, encoding), {}
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return _guessed(_decode_wide(data, encoding), encoding)
    pieces = [piece.decode(errors="surrogateescape") for piece in _cut(data, b"\n", b"\r")]
    unusual = [piece for piece in pieces if not piece.isascii()]
    if not (strays := sum(len(_STRAY.findall(piece)) for piece in unusual)):
        return pieces, {}
    letters = sum(len(_NOT_ASCII.findall(piece)) for piece in unusual) - strays
    if strays > _STRAYS_FOR_A_LETTER * letters and not data.startswith(codecs.BOM_UTF8):
        return _guessed(_where_unusual(_as_windows_1252, pieces), "Windows-1252")
    guess = {"a byte is not UTF-8, and was read as Windows-1252": _lines_with(_STRAY, pieces)}
    mend = partial(_STRAY.sub, lambda stray: _as_windows_1252(stray[0]))
    return _where_unusual(mend, pieces), guess


def _decode_wide(data: bytes, encoding: str) -> list[str]:
    return list(_cut(data.decode(encoding, "replace"), "\n", "\r"))


def _cut(content: AnyStr, line_feed: AnyStr, carriage_return: AnyStr) -> Iterator[AnyStr]:
    """Each piece but the last closes with a line end."""
    start, line_end = 0, line_feed if line_feed in content else carriage_return
    while stop := content.find(line_end, start + _PIECE_BYTES, -1) + 1:
        yield content[start:stop]
        start = stop
    yield content[start:]


def _guessed(pieces: list[str], encoding: str) -> tuple[list[str], dict[str, list[int]]]:
    guess = f"the file is not UTF-8, and was guessed to be {encoding}"
    return pieces, {guess: _lines_with(_NOT_ASCII, pieces)}


def _where_unusual(change: Callable[[str], str], pieces: list[str]) -> list[str]:
    return [piece if piece.isascii() else change(piece) for piece in pieces]


def _as_windows_1252(text: str) -> str:
    return text.encode(errors="surrogateescape").decode("cp1252", "replace")


def _lines_with(pattern: re.Pattern[str], pieces: list[str]) -> list[int]:
    """`pattern` finds nothing in ASCII but NUL."""
    unusual = (at for at, piece in enumerate(pieces) if not piece.isascii() or "\0" in piece)
    holders = {at for at in unusual if pattern.search(pieces[at])}
    numbers, first = list[int](), 1
    for at in range(max(holders, default=-1) + 1):
        plain = _with_plain_line_ends(pieces[at])
        if at in holders:
            lines = enumerate(plain.split("\n"), first)
            numbers += [number for number, line in lines if pattern.search(line)]
        first += plain.count("\n")
    return numbers


def _with_plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    if "\r" not in (usual := text.replace("\r\n", "\n")):
        return usual
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


_PIECES_SAMPLED = 20
"""A sample is drawn from at least this many, spread over the text."""


class TextLines:
    """Lines count from 1. The pieces, joined by line ends, are the text."""

    def __init__(self, pieces: list[str]) -> None:
        self.pieces = pieces
        counts = (piece.count("\n") + 1 for piece in pieces)
        *self._firsts, beyond = accumulate(counts, initial=1)
        self.count = beyond - 1

    def __iter__(self) -> Iterator[str]:
        return self.starting_at(1)

    def starting_at(self, number: int) -> Iterator[str]:
        at = bisect_right(self._firsts, number) - 1
        yield from self.pieces[at].split("\n")[number - self._firsts[at] :]
        for piece in self.pieces[at + 1 :]:
            yield from piece.split("\n")

    def line(self, number: int) -> str:
        return next(self.starting_at(number))

    def numbered_pieces(self) -> list[tuple[int, str]]:
        """Each with the number of its first line."""
        return list(zip(self._firsts, self.pieces, strict=True))

    def filled(self, piece_stride: int = 1) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        for first, piece in self.numbered_pieces()[::piece_stride]:
            numbered = enumerate(piece.split("\n"), first)
            yield from ((number, line) for number, line in numbered if is_filled(line))

    def sample(self, count: int) -> dict[int, str]:
        """About so many filled lines from all over the text, by number."""
        filled = list(self.filled(max(len(self.pieces) // _PIECES_SAMPLED, 1)))
        return dict(filled[:: max(len(filled) // count, 1)])


def is_filled(line: str) -> bool:
    return bool(line.strip(' \t,;|"'))
