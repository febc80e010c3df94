"""Read reference readings from a monitor's export, and pair them with a study's tests."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pulserig import InputError
from pulserig_calibration.tables.cells import Sheet, number, read_sheet
from pulserig_calibration.tables.columns import find_headings
from pulserig_calibration.tables.datetimes import (
    instants,
    join_date_and_time,
    parse_offset,
    parse_times,
    possible_zones,
)
from pulserig_drivers.manual.codec import plausible_reading
from pulserig_launch.studies.model import WHOLE_RUN, Row
from pulserig_nodes.methods.ptt.analysis import HR_AGREEMENT_BPM

HEART_RATES_DIFFER = "its heart rate is more than 10 bpm from the reference's"

_WITHIN_S = 900.0
_TESTS_FOR_ONE = 2


class ReferenceReading(NamedTuple):
    """A reference monitor's reading, in mmHg and beats a minute."""

    time: datetime
    """When it was taken. Without a zone, this is the local time at the place of the test."""
    sbp: float
    dbp: float
    hr: float | None
    place: str = ""
    """The file and the line that it came from, for messages."""


class Pairing(NamedTuple):
    """The reference found for each test, and warnings about readings that could not be used."""

    references: dict[Row, ReferenceReading]
    warnings: list[str]


def pair(
    tests: Sequence[Row], references: Sequence[ReferenceReading], within_s: float = _WITHIN_S
) -> Pairing:
    """Find each test's nearest reference within `within_s` seconds.

    A reference serves at most two tests of one method and direction, so that it does not count many
    times over. A local time that a change of the clocks makes ambiguous is not used.
    """
    tests = [test for test in tests if test.provenance.slot != WHOLE_RUN]  # it measured nothing
    needs_zones = any(not reference.time.tzinfo for reference in references)
    zones = {test: possible_zones(test.time) if needs_zones else frozenset() for test in tests}
    timelines = {
        own: [(instant, r) for r in references for instant in instants(r.time, own)]
        for own in set(zones.values())
    }
    near = {test: _nearby(test, timelines[zones[test]], within_s) for test in tests}
    claims: dict[tuple[object, ...], list[tuple[float, Row, ReferenceReading]]] = {}
    warnings = []
    for test, distances in near.items():
        if not distances:
            continue
        nearest = min(distances, key=distances.__getitem__)
        if len(instants(nearest.time, zones[test])) == 1:
            claim = (distances[nearest], test, nearest)
            claims.setdefault((test["method"], test["direction"], *nearest[:4]), []).append(claim)
        elif not _has_reference(test):
            warnings.append(
                f"{nearest.place}: clocks change near {nearest.time:%Y-%m-%d %H:%M}, so that time "
                f"could be two instants, and test {test['id']} did not get the reading. Add the "
                f"offset to the time (the test's is {test.time:%z}), or type the reference in."
            )
    served = (sorted(own, key=lambda claim: claim[0])[:_TESTS_FOR_ONE] for own in claims.values())
    return Pairing({test: reference for own in served for _, test, reference in own}, warnings)


def _has_reference(test: Row) -> bool:
    return bool(test["ref_sbp"] or test["ref_dbp"])


def attach(pairing: Pairing, tests: Sequence[Row]) -> int:
    """Write the paired references into those `tests` that have none, and return their number.

    A test becomes invalid if its heart rate is far from its reference's.
    """
    open_tests = [t for t in tests if t in pairing.references and not _has_reference(t)]
    for test in open_tests:
        _, sbp, dbp, hr, _ = pairing.references[test]
        test["ref_sbp"], test["ref_dbp"] = f"{sbp:g}", f"{dbp:g}"
        if hr and not test["ref_hr"]:
            test["ref_hr"] = f"{hr:g}"
        if rejection := heart_rate_rejection(test, test.provenance.analysed):
            test.write_analysed(rejection)
    return len(open_tests)


def attach_reading(tests: Sequence[Row], sbp: float, dbp: float, hr: float | None) -> int:
    """Attach one reading to tests that it is known to belong to, and return how many took it."""
    own = {
        t: ReferenceReading(t.time, sbp, dbp, hr) for t in tests if t.provenance.slot != WHOLE_RUN
    }
    return attach(Pairing(own, []), tests)


def heart_rate_rejection(test: Row, analysed: dict[str, str]) -> dict[str, str]:
    """Return the cells that invalidate a valid result whose heart rate is far from the reference's.

    The result is empty if there is no such disagreement.
    """
    apart = abs(number(analysed.get("hr", "")) - number(test["ref_hr"], "ref_hr"))
    if apart > HR_AGREEMENT_BPM and analysed.get("valid") == "yes":
        return {"valid": "no", "reason": HEART_RATES_DIFFER}
    return {}


def _nearby(
    test: Row, timeline: Sequence[tuple[float, ReferenceReading]], within_s: float
) -> dict[ReferenceReading, float]:
    """Return the references within `within_s` of the test, each with its distance in seconds."""
    at = test.time.timestamp()
    distances: dict[ReferenceReading, float] = {}
    for instant, reference in timeline:
        if (apart := abs(instant - at)) <= within_s:
            distances[reference] = min(apart, distances.get(reference, apart))
    return distances


_NAMES = ("zone", "sbp", "dbp", "hr", "date", "time")
"""The columns of a monitor's export, in the order in which they claim their headings."""


def _find_columns(headings: Sequence[str]) -> dict[str, int]:
    """Return the index of each column that is recognised in a monitor's export."""
    found = find_headings(dict(enumerate(headings)), _NAMES, in_phrases=_NAMES)
    return {name: positions[0] for name, positions in found.items()}


def _advice_on(headings: Sequence[str]) -> str:
    """Return a message that lists the unknown headings and says what to do, or "" if none is."""
    known = _find_columns(headings).values()
    unknown = [f"'{h.strip()}'" for at, h in enumerate(headings) if at not in known and h.strip()]
    if not unknown:
        return ""
    return (
        f"These headings are not known: {', '.join(unknown)}. Rename those that hold the readings "
        "to Date, Time, SYS, DIA and Pulse, and save the file as CSV in UTF-8."
    )


_WORD = re.compile(r"[\w+:-]+")
_LEAST_HEADINGS = 3
"""A header has at least a date and two pressures."""


def read_export(path: Path) -> tuple[list[ReferenceReading], list[str]]:
    """Read a monitor's CSV export, such as Omron Connect's or Withings'.

    Returns the readings, and notes on what was skipped or guessed.
    """
    sheet = _read_sheet(path)
    rows, notes = _read_rows(sheet, path), [*sheet.warnings]
    columns, advice = _find_columns(sheet.headings), _advice_on(sheet.headings)
    if advice and "hr" not in columns:
        notes.append(f"{path} gives no pulse rate. {advice}")
    if empty := [place for place, row in rows.items() if not (row["sbp"] or row["dbp"])]:
        notes.append(f"skipped {len(empty)} row(s) without a pressure, first {empty[0]}")
    rows = {place: row for place, row in rows.items() if row["sbp"] or row["dbp"]}
    dates = {at: join_date_and_time(row["date"], row["time"]).strip() for at, row in rows.items()}
    try:
        times = parse_times(dates)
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
        references.append(ReferenceReading(time, numbers["sbp"], numbers["dbp"], reading.hr, place))
    return references, notes


def _read_sheet(path: Path) -> Sheet:
    needed = "a date, SYS and DIA"
    try:
        return read_sheet(path, _is_header, needed)
    except InputError as error:
        headings = read_sheet(path, _may_be_header, needed).headings
        raise InputError(f"{error} {_advice_on(headings)}".strip()) from error


def _is_header(cells: Sequence[str]) -> bool:
    names = _find_columns(cells).keys()
    return {"sbp", "dbp"} <= names and bool({"date", "time"} & names)


def _may_be_header(cells: Sequence[str]) -> bool:
    return sum(any(map(str.isalpha, cell)) for cell in cells) >= _LEAST_HEADINGS


def _read_rows(sheet: Sheet, path: Path) -> dict[str, dict[str, str]]:
    """Return each row's known cells, keyed by its file and line.

    A unit or a time zone in a heading applies to the cells that have none of their own.
    """
    columns, rows = _find_columns(sheet.headings), {}
    words = {name: _WORD.findall(sheet.headings[index]) for name, index in columns.items()}
    zone = next(filter(parse_offset, words.get("date", []) + words.get("time", [])), "")
    for line, found in sheet.named_rows(columns).items():
        place = f"{path}, line {line}"
        if "".join(sheet.rows[line][len(sheet.headings) :]).strip():
            raise InputError(f"{place}: it has more cells than the header. Correct it.")
        rows[place] = row = dict.fromkeys(_NAMES, "") | found
        row["zone"] = row["zone"] or zone
    return rows


def _zone(text: str) -> tzinfo | None:
    try:
        return (parse_offset(text) or ZoneInfo(text)) if text else None
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"'{text}' is no time zone like Asia/Tokyo or +09:00") from error
