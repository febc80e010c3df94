"""Numbers as spreadsheets and locales write them."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from pulserig.messages import Array

DecimalMark = Literal[".", ","]

NUMBER = re.compile(r"[-+−]?[.,]?\d+([.,'’ ]\d+)*\.?([eE][-+]?\d+)?")  # noqa: RUF001
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_TIDY = str.maketrans({"−": "-"} | dict.fromkeys("'’ ", ""))  # noqa: RUF001


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that the cells prove. `1.234` alone proves nothing: it may be grouped thousands."""
    votes = {".": 0, ",": 0}
    for cell in filter(NUMBER.fullmatch, cells):
        mark = max(".,", key=cell.rfind)
        if mark in cell and not _GROUPED[mark].fullmatch(cell):
            votes[mark] += 1
    return None if not any(votes.values()) else "," if votes[","] > votes["."] else "."


def parse_numbers(cells: Sequence[str], mark: DecimalMark) -> Array:
    """NaN for what is not a number."""
    if mark == ".":
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
    return np.array([_parse(cell.translate(_TIDY), mark) for cell in cells])


def _parse(cell: str, mark: DecimalMark) -> float:
    group = "," if mark == "." else "."
    whole, _, fraction = cell.partition(mark)
    if group in cell and not _GROUPED[group].fullmatch(whole):
        return math.nan
    try:
        return float(whole.replace(group, "") + (f".{fraction}" if fraction else ""))
    except ValueError:
        return math.nan
