"""Tables of text with a header, as spreadsheets and monitors' apps save them."""

import csv
import io
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from pulserig import InputError
from pulserig.files.text import read_text

Row = dict[str, str]

_LIMIT_MB = 64
_FULL_WIDTH = {0xFF00 + n: 0x20 + n for n in range(0x0D, 0x1A)}
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})")
_NAMED_DATE = re.compile(r"(?:(\d{1,2})[ -])?([A-Za-z]{3})[a-z]*\.?[ -](?:(\d{1,2}),? )?(\d{4})")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?(?:\.\d+)?\s*([AP]M)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def read_sheet(path: Path, header_word: str) -> dict[int, Row]:
    """The rows by line. The header is the first line that holds `header_word`."""
    lines = read_text(path, _LIMIT_MB).translate(_FULL_WIDTH).split("\n")
    top = next((n for n, line in enumerate(lines) if header_word in line.lower()), None)
    if top is None:
        raise InputError(f"{path} has no header with '{header_word}' in it. Is it the right file?")
    separator = max(",;\t", key=lines[top].count)
    reader = csv.reader(io.StringIO("\n".join(lines[top:])), delimiter=separator)
    try:
        names, rows = [name.strip() for name in next(reader)], {}
        for cells in reader:
            if any(cell.strip() for cell in cells[len(names) :]):
                raise csv.Error("it has more cells than the header")
            if any(cell.strip() for cell in cells):
                rows[top + reader.line_num] = dict(zip(names, map(str.strip, cells), strict=False))
    except csv.Error as error:
        raise InputError(f"{path}, line {top + reader.line_num}: {error}. Correct it.") from error
    return rows


def parse_moments(texts: Sequence[str], where: Sequence[str]) -> list[datetime]:
    """Local times. Whether 01/02/2025 is in January is settled by the other dates, or refused."""
    dates = [_NUMERIC_DATE.search(text) for text in texts]
    short = [(int(d[1]), d[2], int(d[3])) for d in dates if d and len(d[1]) < 4]
    day_first = any(first > 12 or mark == "." for first, mark, _ in short)
    settled = day_first or any(second > 12 for _, _, second in short)
    moments = []
    for text, date, place in zip(texts, dates, where, strict=True):
        if date and len(date[1]) < 4 and not settled and int(date[1]) != int(date[3]):
            raise InputError(
                f"{place}: in '{text}', the day or the month could come first. "
                "Write dates as 2025-12-25."
            )
        try:
            moments.append(datetime(*_day(text, date, day_first), *_clock(text)))
        except ValueError as error:
            raise InputError(
                f"{place}: '{text}' is no date and time. Write it as 2025-12-25 14:30."
            ) from error
    return moments


def _day(text: str, date: re.Match[str] | None, day_first: bool) -> tuple[int, int, int]:
    if date:
        first, second, third = int(date[1]), int(date[3]), int(date[4])
        if len(date[1]) == 4:
            return first, second, third
        year = third + 2000 * (third < 100)
        return (year, second, first) if day_first else (year, first, second)
    if named := _NAMED_DATE.search(text):
        return int(named[4]), _MONTHS.index(named[2].lower()) + 1, int(named[1] or named[3] or 0)
    raise ValueError(text)


def _clock(text: str) -> tuple[int, int, int]:
    if not (clock := _CLOCK.search(text)):
        raise ValueError(text)
    hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
    return hour, int(clock[2]), int(clock[3] or 0)
