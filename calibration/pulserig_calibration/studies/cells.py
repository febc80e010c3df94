"""What a cell says, however a person or a spreadsheet spelled it."""

import math
import re
from decimal import Decimal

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
