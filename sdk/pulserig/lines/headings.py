"""Tell a row of column names from the banners and boot logs around it."""

import re
from collections.abc import Sequence

from pulserig.lines.grammar import Field
from pulserig.units import is_unit

_BOOT_LOG = re.compile(r"0x[\da-f]|^ets |^[IWE] \(\d+\)|[a-z]:\d|\ufffd")
_BANNER_END = re.compile(r"(\.\.\.|!|^[^:]*:)$")
_BANNER_WORD = re.compile(
    r"\b(starting|started|initiali[sz]\w+|booting|found|ready|hello|welcome)\b", re.IGNORECASE
)
_NAME_AND_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]|(.+)[_ ](\w+)")


def could_be_headings(cells: Sequence[str]) -> bool:
    text = ",".join(cells)
    # Among several names, one may well be `ready`.
    is_banner = _BANNER_END.search(text) or (len(cells) <= 2 and _BANNER_WORD.search(text))
    return not (is_banner or _BOOT_LOG.search(text))


def read_headings(text: str, count: int) -> tuple[Field, ...] | None:
    """If `text` names that many columns: their names, and the units in them."""
    text = text.lstrip("#% ")
    cells = [cell.strip(" \"'") for cell in re.split(r"[,;\t|]", text) if cell.strip()]
    cells = cells if len(cells) == count else re.split(r" +(?![(\[])", text)
    is_named = all(cell[:1].isalpha() for cell in cells)
    if len(cells) != count or not is_named or not could_be_headings(cells):
        return None
    return tuple(map(_heading, cells))


def _heading(cell: str) -> Field:
    if found := _NAME_AND_UNIT.fullmatch(cell):
        if found[1]:
            return Field(found[1], found[2])
        if is_unit(found[4]):
            return Field(cell, found[4])
    return Field(cell, "")
