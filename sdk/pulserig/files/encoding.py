"""Read a file as text, whatever its encoding and line ends.

The text is kept in pieces of whole lines, so that a large file can be split a piece at a time.
"""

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

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_GZIP = b"\x1f\x8b"
_INVALID_BYTE = re.compile("[\udc80-\udcff]")
"""Matches a byte that is not UTF-8, as `surrogateescape` stores it."""
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_DAMAGED = re.compile("[\0\ufffd]")
_INVALID_BYTES_PER_CHARACTER = 10
"""With more invalid bytes than this for each valid non-ASCII character, a file is not UTF-8.

Text in a code page does form a valid UTF-8 character by chance, but seldom.
"""
_MOST_LINES_NAMED = 8
_PIECE_BYTES = 1 << 16
"""The size of a piece: it fits the processor's cache, and a damaged line slows down few others."""
_READ_BYTES = 1 << 20


class DecodingProblem(NamedTuple):
    """Something that decoding had to guess or replace, and the numbers of the lines it affects."""

    description: str
    lines: list[int]

    def __str__(self) -> str:
        return f"{format_line_numbers(self.lines)}: {self.description}"


class Decoded(NamedTuple):
    """A file's text, with warnings about how it was decoded."""

    pieces: list[str]
    """The text in pieces of whole lines, each without its final line end."""
    warnings: list[DecodingProblem]

    @property
    def text(self) -> str:
        return "\n".join(self.pieces)


def read_head(path: Path) -> bytes:
    """Return a file's first 16 bytes, or none for a pipe, which can be read only once."""
    with _reading(path):
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(16)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    """Return a file's content, unpacked if it is gzipped. Raise InputError above `limit_mb`."""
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
    """Return a file's text, whatever its encoding. Raise InputError above `limit_mb`."""
    return as_text(read_bytes(path, limit_mb), path)


def as_text(data: bytes, path: Path) -> str:
    """Decode `data`, ignoring any warnings. `path` names the file in errors."""
    return decode_in_pieces(data, path).text


def decode(data: bytes, path: Path) -> tuple[str, list[str]]:
    """Decode `data`, and return the text with warnings about what was guessed or replaced."""
    decoded = decode_in_pieces(data, path)
    return decoded.text, [f"{path}, {warning}." for warning in decoded.warnings]


def decode_in_pieces(data: bytes, path: Path) -> Decoded:
    """Decode `data` into pieces with plain line ends, or raise InputError if it is not text.

    A non-ASCII character then costs time and memory only in the piece that holds it.
    """
    pieces, guesses = _decode(data)
    head = pieces[0][:4096]
    if len(_CONTROL.findall(head)) > len(head) / 20 or head.startswith(("PK\x03", "%PDF")):
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    guesses["a character is damaged beyond reading"] = _lines_with(_DAMAGED, pieces)
    warnings = [DecodingProblem(what, lines) for what, lines in guesses.items() if lines]
    for at, piece in enumerate(pieces):
        plain = _with_plain_line_ends(piece.replace("\ufeff", "").replace("\0", ""))
        pieces[at] = plain.rstrip("\x1a") if at == len(pieces) - 1 else plain.removesuffix("\n")
    return Decoded(pieces, warnings)


def format_line_numbers(lines: list[int]) -> str:
    """Format line numbers for a message, as in `line 3` or `lines 3, 7`, shortening a long list."""
    named, more = ", ".join(map(str, lines[:_MOST_LINES_NAMED])), len(lines) - _MOST_LINES_NAMED
    noun = "lines" if len(lines) > 1 else "line"
    return f"{noun} {named} and {more} more" if more > 0 else f"{noun} {named}"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is a damaged archive ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def _decode(data: bytes) -> tuple[list[str], dict[str, list[int]]]:
    """Return the text in pieces, and the numbers of the lines that each guess affects."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return _decode_wide(data, encoding), {}
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return _guessed(_decode_wide(data, encoding), encoding)
    pieces = [
        piece.decode(errors="surrogateescape") for piece in _split_into_pieces(data, b"\n", b"\r")
    ]
    non_ascii = [piece for piece in pieces if not piece.isascii()]
    if not (invalid := sum(len(_INVALID_BYTE.findall(piece)) for piece in non_ascii)):
        return pieces, {}
    letters = sum(len(_NOT_ASCII.findall(piece)) for piece in non_ascii) - invalid
    if invalid > _INVALID_BYTES_PER_CHARACTER * letters and not data.startswith(codecs.BOM_UTF8):
        return _guessed(_map_non_ascii(_as_windows_1252, pieces), "Windows-1252")
    guess = {
        "a byte is not UTF-8, and was read as Windows-1252": _lines_with(_INVALID_BYTE, pieces)
    }
    repair = partial(_INVALID_BYTE.sub, lambda byte: _as_windows_1252(byte[0]))
    return _map_non_ascii(repair, pieces), guess


def _decode_wide(data: bytes, encoding: str) -> list[str]:
    return list(_split_into_pieces(data.decode(encoding, "replace"), "\n", "\r"))


def _split_into_pieces(
    content: AnyStr, line_feed: AnyStr, carriage_return: AnyStr
) -> Iterator[AnyStr]:
    """Split `content` into pieces, each of which but the last ends with a line end."""
    start, line_end = 0, line_feed if line_feed in content else carriage_return
    while stop := content.find(line_end, start + _PIECE_BYTES, -1) + 1:
        yield content[start:stop]
        start = stop
    yield content[start:]


def _guessed(pieces: list[str], encoding: str) -> tuple[list[str], dict[str, list[int]]]:
    guess = f"the file is not UTF-8, and was guessed to be {encoding}"
    return pieces, {guess: _lines_with(_NOT_ASCII, pieces)}


def _map_non_ascii(change: Callable[[str], str], pieces: list[str]) -> list[str]:
    return [piece if piece.isascii() else change(piece) for piece in pieces]


def _as_windows_1252(text: str) -> str:
    return text.encode(errors="surrogateescape").decode("cp1252", "replace")


def _lines_with(pattern: re.Pattern[str], pieces: list[str]) -> list[int]:
    """Return the numbers of the lines that match `pattern`, which may match no ASCII but NUL."""
    non_ascii = (at for at, piece in enumerate(pieces) if not piece.isascii() or "\0" in piece)
    matching = {at for at in non_ascii if pattern.search(pieces[at])}
    numbers, first = list[int](), 1
    for at in range(max(matching, default=-1) + 1):
        plain = _with_plain_line_ends(pieces[at])
        if at in matching:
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
"""A sample is drawn from at least this many pieces, spread over the text."""


class TextLines:
    """The lines of a text that is stored in pieces. Line numbers count from 1."""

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
        """Return each piece with the number of its first line."""
        return list(zip(self._firsts, self.pieces, strict=True))

    def filled(self, piece_stride: int = 1) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each non-blank line, in every `piece_stride`-th piece."""
        for first, piece in self.numbered_pieces()[::piece_stride]:
            numbered = enumerate(piece.split("\n"), first)
            yield from ((number, line) for number, line in numbered if is_filled(line))

    def sample(self, count: int) -> dict[int, str]:
        """Return about `count` non-blank lines from all over the text, by number."""
        filled = list(self.filled(max(len(self.pieces) // _PIECES_SAMPLED, 1)))
        return dict(filled[:: max(len(filled) // count, 1)])


def is_filled(line: str) -> bool:
    """Return whether a line holds more than spaces, separators and quotes."""
    return bool(line.strip(' \t,;|"'))
