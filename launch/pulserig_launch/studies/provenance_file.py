"""Read and write the file beside a study's table that maps each row's key to its provenance.

Each line has a key, a space and a provenance's text. The key is a digest of that text, so a damaged
line is noticed, and any copy of the file can be trusted. Only erasing a subject removes lines, so
an old table, a backup, or a table that a spreadsheet saved late still finds its own.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pulserig.system.saving import write_over, writing

PROVENANCE_FILES = "*.provenance*"
"""The names of provenance files, including the conflict copies that sync tools make of them."""

_KEY_PREFIX = "p_"  # no spreadsheet takes this for a number, a date, a currency or a formula
_KEY_DIGITS = 16  # a million lines have a collision with a chance of 1 in 37 million
_KEY = re.compile(rf"{_KEY_PREFIX}[0-9a-f]{{{_KEY_DIGITS}}}")
_ENTRY = re.compile(rf"({_KEY.pattern}) ([!-~]+)")
_TITLE = b"# pulserig's notes on the rows of a study's table. Keep this file beside it, unedited.\n"


def key_of(text: str) -> str:
    """Return the key that stands for a provenance's text in a table."""
    return _KEY_PREFIX + hashlib.sha256(text.encode()).hexdigest()[:_KEY_DIGITS]


def is_key(cell: str) -> bool:
    """Return whether a cell has the form of a key."""
    return bool(_KEY.fullmatch(cell))


def provenance_file_of(table: Path) -> Path:
    """Return the path of the provenance file that is written with a table."""
    return table.with_suffix(".provenance.txt")


def read_entries(path: Path) -> dict[str, str]:
    """Return a file's undamaged provenance texts by key, or none if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            return _entries_in(path.read_bytes())
    return {}


def entries_as_bytes(entries: Mapping[str, str]) -> bytes:
    """Return the content of a provenance file that has these texts by key."""
    return _TITLE + _lines(entries)


def add_entries(path: Path, entries: Mapping[str, str]) -> None:
    """Add to a provenance file the entries that it lacks. All its lines stay, even damaged ones."""
    with writing(path):
        old = path.read_bytes() if path.exists() else _TITLE
    present = _entries_in(old)
    if new := {key: text for key, text in entries.items() if key not in present}:
        write_over(path, old.removesuffix(b"\n") + b"\n" + _lines(new))


class ProvenanceLookup:
    """Finds the provenance that a table's cell stands for, in any of the given files.

    The files are read at the first key, and thus after the table. They are written before it, so a
    reader needs no lock to find every key.
    """

    def __init__(self, files: Iterable[Path]) -> None:
        self._files = files

    @classmethod
    def beside(cls, table: Path) -> "ProvenanceLookup":
        """Return a lookup in all provenance files beside a table, which may have been renamed."""
        return cls(table.parent.glob(PROVENANCE_FILES))

    def text_of(self, cell: str) -> str:
        """Return the text that a key stands for. Any other cell is returned as it is."""
        return self._texts.get(cell, cell) if is_key(cell) else cell

    @cached_property
    def _texts(self) -> dict[str, str]:
        return {key: text for path in self._files for key, text in read_entries(path).items()}


def _entries_in(content: bytes) -> dict[str, str]:
    # Entries are ASCII, so without its zero bytes a file that was saved as UTF-16 reads as well.
    found = _ENTRY.findall(content.replace(b"\0", b"").decode("latin-1"))
    return {key: text for key, text in found if key == key_of(text)}


def _lines(entries: Mapping[str, str]) -> bytes:
    return "".join(f"{key} {text}\n" for key, text in entries.items()).encode()
