"""Tables of text with a header, as spreadsheets and monitors' apps save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError
from pulserig.files.encoding import decode, read_bytes

LIMIT_MB = 64

_SEPARATORS = ",;\t|"
_SEPARATOR_HINT = re.compile(r"\Asep=.[,;]*\n", re.IGNORECASE)


class Sheet(NamedTuple):
    """Every cell is exactly as it was saved."""

    title: str
    """What stands above the header, ready to be written above a table with commas."""
    headings: list[str]
    rows: dict[int, list[str]]
    """By line. Empty ones are left out."""
    doubts: list[str]
    """Where its encoding was guessed."""


def read_sheet(path: Path, is_header: Callable[[Sequence[str]], bool], needed: str) -> Sheet:
    """`needed` names the columns by which `is_header` knows the header."""
    text, doubts = decode(read_bytes(path, LIMIT_MB), path)
    text = _SEPARATOR_HINT.sub("\n", text)
    lines = text.split("\n")
    for separator in _SEPARATORS:
        with suppress(csv.Error):  # under the wrong separator, one cell can grow past csv's limit
            records = _records(text, separator, strict=False)
            if top := next((line for line, cells in records if is_header(cells)), None):
                break
    else:
        raise InputError(f"{path} has no header with {needed} in it. Is it the right file?")
    title = "".join(f"{line}\n" for line in lines[: top - 1]).lstrip("\n")
    if separator != ",":
        title = as_csv(cells for _, cells in _records(title, separator, strict=False))
    rows = {}
    try:
        # Strictly, or an unclosed quote would swallow the rows after it.
        for line, cells in _records("\n".join(lines[top - 1 :]), separator, strict=True):
            rows[top - 1 + line] = cells
    except csv.Error as error:
        raise InputError(
            f"{path}, after line {max(rows, default=top - 1)}: {error}. Check the quotes there."
        ) from error
    headings = rows.pop(top)
    filled = {line: row for line, row in rows.items() if "".join(row).strip()}
    return Sheet(title, headings, filled, doubts)


def as_csv(rows: Iterable[Iterable[str]]) -> str:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def _records(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each with the line on which it starts."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, strict=strict), 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1
