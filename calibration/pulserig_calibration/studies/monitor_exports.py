"""Read the readings that a monitor's app exports."""

import math
import re
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from pulserig import InputError
from pulserig.units import conversion
from pulserig_calibration.studies.cells import number, quantity, tidy
from pulserig_calibration.studies.export_headings import NAMES, advice_on, find_columns
from pulserig_calibration.studies.moments import offset_in, settle
from pulserig_calibration.studies.references import Reference
from pulserig_calibration.studies.sheets import Sheet, read_sheet
from pulserig_drivers.manual.codec import plausible_reading

_WORD = re.compile(r"[\w+:-]+")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")  # a spreadsheet's bare date
_EAST_ASIAN = {
    r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日": r"\1-\2-\3 ",
    r"(?:午前|上午) ?([\d:]+)": r"\1 AM",
    r"(?:午後|下午) ?([\d:]+)": r"\1 PM",
}
_LEAST_HEADINGS = 3
"""A date and two pressures."""


def read_export(path: Path) -> tuple[list[Reference], list[str]]:
    """An Omron Connect or Withings CSV export, and notes on what was skipped or guessed."""
    sheet = _read_sheet(path)
    rows, notes = _read_rows(sheet, path), [*sheet.doubts]
    columns, advice = find_columns(sheet.headings), advice_on(sheet.headings)
    if advice and "hr" not in columns:
        notes.append(f"{path} gives no pulse rate. {advice}")
    if empty := [place for place, row in rows.items() if not (row["sbp"] or row["dbp"])]:
        notes.append(f"skipped {len(empty)} row(s) without a pressure, first {empty[0]}")
    rows = {place: row for place, row in rows.items() if row["sbp"] or row["dbp"]}
    try:
        times = settle({place: _date_and_time(row) for place, row in rows.items()})
    except InputError as error:
        if {"date", "time"} <= columns.keys():
            raise
        raise InputError(f"{error} {advice}".strip()) from error
    references = []
    for place, row in rows.items():
        numbers = {name: number(row[name], name) for name in ("sbp", "dbp", "hr")}
        try:
            texts = {name: f"{value:g}" for name, value in numbers.items() if math.isfinite(value)}
            reading = plausible_reading(texts, 0, "")
            time = times[place].replace(tzinfo=times[place].tzinfo or _zone(row["zone"]))
        except InputError as error:
            raise InputError(f"{place}: {error}. Correct or remove the row.") from error
        references.append(Reference(time, numbers["sbp"], numbers["dbp"], reading.hr, place))
    return references, notes


def _read_sheet(path: Path) -> Sheet:
    needed = "a date, SYS and DIA"
    try:
        return read_sheet(path, _is_header, needed)
    except InputError as error:
        headings = read_sheet(path, _may_be_header, needed).headings
        raise InputError(f"{error} {advice_on(headings)}".strip()) from error


def _is_header(cells: Sequence[str]) -> bool:
    names = find_columns(cells).keys()
    return {"sbp", "dbp"} <= names and bool({"date", "time"} & names)


def _may_be_header(cells: Sequence[str]) -> bool:
    return sum(any(map(str.isalpha, cell)) for cell in cells) >= _LEAST_HEADINGS


def _read_rows(sheet: Sheet, path: Path) -> dict[str, dict[str, str]]:
    """A unit or a zone in a heading holds for the cells that name none."""
    columns, rows = find_columns(sheet.headings), {}
    words = {name: _WORD.findall(sheet.headings[index]) for name, index in columns.items()}
    units = {
        side: word for side in ("sbp", "dbp") for word in words[side] if conversion(word, "mmHg")
    }
    zone = next(filter(offset_in, words.get("date", []) + words.get("time", [])), "")
    for line, cells in sheet.rows.items():
        place = f"{path}, line {line}"
        if "".join(cells[len(sheet.headings) :]).strip():
            raise InputError(f"{place}: it has more cells than the header. Correct it.")
        found = {name: tidy(cells[index]) for name, index in columns.items() if index < len(cells)}
        rows[place] = row = dict.fromkeys(NAMES, "") | found
        row["zone"] = row["zone"] or zone
        for side, unit in units.items():
            if (amount := quantity(row[side])) and not amount[1]:
                row[side] += f" {unit}"
    return rows


def _date_and_time(row: dict[str, str]) -> str:
    text = f"{_MIDNIGHT.sub('', row['date'])} {row['time']}" if row["time"] else row["date"]
    for pattern, respelling in _EAST_ASIAN.items():
        text = re.sub(pattern, respelling, text)
    return text.strip()


def _zone(text: str) -> tzinfo | None:
    try:
        return (offset_in(text) or ZoneInfo(text)) if text else None
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"'{text}' is no time zone like Asia/Tokyo or +09:00") from error
