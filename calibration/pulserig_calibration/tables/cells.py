"""Read a table of text as spreadsheets save it, and parse its cells in any usual spelling."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError
from pulserig.files.encoding import decode, read_bytes
from pulserig.system.saving import from_cell
from pulserig.units import conversion, pressure_units_in
from pulserig_calibration.tables.columns import COLUMNS, RANGED_FIELDS

LIMIT_MB = 64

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
_TO_ASCII = _FULL_WIDTH | str.maketrans({"\N{MINUS SIGN}": "-"})
_QUANTITY = re.compile(
    r"'?(?P<number>[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?)\s*"
    r"(?P<unit>(?!\d)[\w%°/(][\w%°/().]*( ?Hg)?)?",
    re.IGNORECASE,
)
_PER_MINUTE = re.compile(r"bpm|(b|beats)?/min\.?")
_WORD = re.compile(r"[^\W_]+")

_SEPARATORS = ",;\t|"
_SEPARATOR_HINT = re.compile(r"\Asep=.[,;]*\n", re.IGNORECASE)


def tidy(cell: str) -> str:
    """Strip a cell of surrounding space, and of the apostrophe that escapes a formula.

    Full-width digits and the Unicode minus sign become ASCII.
    """
    return from_cell(cell.translate(_TO_ASCII).strip())


def truth(text: str) -> bool | None:
    """Parse a yes or a no in any of several languages. Return None for any other text."""
    if _YES.fullmatch(text):
        return True
    return False if _NO.fullmatch(text) else None


def yes_or_no(value: bool) -> str:
    return "yes" if value else "no"


def quantity(text: str) -> tuple[Decimal, str] | None:
    """Parse a number and the unit after it, or return None if the text is not one number.

    The unit comes back in lower case, and is empty if there is none.
    """
    found = _QUANTITY.fullmatch(text)
    if not found or re.match(r"/\d", unit := found["unit"] or ""):  # 120/80 is two numbers
        return None
    return Decimal(found["number"].replace(",", ".")), unit.lower().replace(" ", "").strip("()")


def number(text: str, column: str = "") -> float:
    """Parse a cell as a number, or return NaN if it holds none or its unit does not fit `column`.

    In a standard column that has a range, the number is converted to the column's unit.
    """
    if not (found := quantity(text)):
        return math.nan
    value, unit = float(found[0]), found[1]
    if unit and column in RANGED_FIELDS:
        unit = "bpm" if _PER_MINUTE.fullmatch(unit) else unit
        value *= conversion(unit, COLUMNS[column].unit) or math.nan
    return value if math.isfinite(value) else math.nan


def matches_original(text: str, original: str) -> bool:
    """Return whether `text` could be `original` after a spreadsheet rounded or reformatted it."""
    if (shown := quantity(text)) and (exact := quantity(original)):
        last_digit = Decimal(10) ** int(shown[0].as_tuple().exponent)
        return abs(shown[0] - exact[0]) <= last_digit / 2
    return text == tidy(original)


class Sheet(NamedTuple):
    """A table of text, with every cell exactly as it was saved."""

    title: str
    """The lines above the header, as comma-separated text that is ready to be written back."""
    headings: list[str]
    rows: dict[int, list[str]]
    """Each row's cells, by its line number. Empty rows are left out."""
    warnings: list[str]
    """Warnings that the file's encoding had to be guessed."""

    def named_rows(self, positions: Mapping[str, int]) -> dict[int, dict[str, str]]:
        """Return each row's tidied cells in the columns at `positions`, by line and column name.

        A pressure without a unit of its own gets the one in its heading, or else in another
        pressure's heading.
        """
        pressures = (name for name in positions if COLUMNS[name].unit == "mmHg")
        stated = {name: _pressure_unit(self.headings[positions[name]]) for name in pressures}
        shared = next(filter(None, stated.values()), None)
        units = {name: unit or shared for name, unit in stated.items()}
        return {
            line: {
                name: _with_unit(tidy(cells[at]), units.get(name)) if at < len(cells) else ""
                for name, at in positions.items()
            }
            for line, cells in self.rows.items()
        }


def _pressure_unit(heading: str) -> str | None:
    """Return the unit of pressure that a heading states, or None."""
    words = (*pressure_units_in(heading), *_WORD.findall(heading))
    # In capitals, PA is the Spanish and French abbreviation of blood pressure.
    return next((word for word in words if word != "PA" and conversion(word, "mmHg")), None)


def _with_unit(text: str, unit: str | None) -> str:
    """Append `unit` to a cell that holds a bare number."""
    found = quantity(text)
    return f"{text} {unit}" if unit and found and not found[1] else text


def read_sheet(path: Path, is_header: Callable[[Sequence[str]], bool], needed: str) -> Sheet:
    """Read a delimited text file, detecting its encoding, its separator and its header.

    The header is the first row that `is_header` accepts. `needed` names the columns that it looks
    for, and is shown in the error if no row has them.
    """
    text, warnings = decode(read_bytes(path, LIMIT_MB), path)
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
        # Parse strictly, or an unclosed quote would swallow the rows after it.
        for line, cells in _records("\n".join(lines[top - 1 :]), separator, strict=True):
            rows[top - 1 + line] = cells
    except csv.Error as error:
        raise InputError(
            f"{path}, after line {max(rows, default=top - 1)}: {error}. Check the quotes there."
        ) from error
    headings = rows.pop(top)
    filled = {line: row for line, row in rows.items() if "".join(row).strip()}
    return Sheet(title, headings, filled, warnings)


def as_csv(rows: Iterable[Iterable[str]]) -> str:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def _records(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each CSV record with the number of the line on which it starts."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, strict=strict), 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1
