"""Read a table of text as spreadsheets save it, and parse its cells however they are spelled."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError
from pulserig.files.encoding import decode, read_bytes
from pulserig.system.saving import from_cell
from pulserig.units import conversion

PRESSURES = ("ref_sbp", "ref_dbp", "sbp", "dbp", "map")
HEART_RATES = ("ref_hr", "hr")

# After the English words come TRUE and FALSE as spreadsheets in other languages save them.
_YES = re.compile(
    "yes|y|1|true|wahr|vrai|vero|verdadero|verdadeiro|waar|sant|sand|sann|tosi|prawda|pravda|igaz"
    "|doğru|истина|αληθές|αληθες|ja|oui|sí|sì|si|sim",
    re.IGNORECASE,
)
_NO = re.compile(
    "no|n|0|false|falsch|faux|falso|onwaar|falskt|falsk|usann|epätosi|fałsz|nepravda|hamis"
    "|yanliş|ложь|ψευδές|ψευδες|nein|nee|nej|non|não",
    re.IGNORECASE,
)
_FULL_WIDTH = {0xFF00 + n: 0x20 + n for n in range(0x0D, 0x1A)}
_TIDY = _FULL_WIDTH | str.maketrans({"\N{MINUS SIGN}": "-"})
_QUANTITY = re.compile(
    r"'?(?P<number>[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?)\s*"
    r"(?P<unit>(?!\d)[\w%°/(][\w%°/().]*( ?Hg)?)?",
    re.IGNORECASE,
)
_PER_MINUTE = re.compile(r"bpm|(b|beats)?/min\.?")


def tidy(cell: str) -> str:
    return from_cell(cell.translate(_TIDY).strip())


def truth(text: str) -> bool | None:
    return True if _YES.fullmatch(text) else False if _NO.fullmatch(text) else None


def yes_or_no(value: bool) -> str:
    return "yes" if value else "no"


def quantity(text: str) -> tuple[Decimal, str] | None:
    """The number, and the unit that was typed after it."""
    found = _QUANTITY.fullmatch(text)
    if not found or re.match(r"/\d", unit := found["unit"] or ""):  # 120/80 is two numbers
        return None
    return Decimal(found["number"].replace(",", ".")), unit.lower().replace(" ", "").strip("()")


def number(text: str, column: str = "") -> float:
    """NaN if it holds none, or if its unit cannot be that of `column`."""
    if not (found := quantity(text)):
        return math.nan
    value, unit = float(found[0]), found[1]
    if unit and column in PRESSURES:
        value *= conversion(unit, "mmHg") or math.nan
    if unit and column in HEART_RATES and not _PER_MINUTE.fullmatch(unit):
        return math.nan
    return value if math.isfinite(value) else math.nan


def says_the_same(text: str, original: str) -> bool:
    """Whether `text` may be `original` after a spreadsheet rounded or respelled it."""
    if (shown := quantity(text)) and (exact := quantity(original)):
        last_digit = Decimal(10) ** int(shown[0].as_tuple().exponent)
        return abs(shown[0] - exact[0]) <= last_digit / 2
    return text == tidy(original)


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
