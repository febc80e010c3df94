"""Dates and times as people and spreadsheets write them, and the instants that they mean."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from pulserig import InputError

Spellings = dict[str, datetime]
"""What a text could mean, by the order of its date: `dmy`, `mdy` or `ymd`."""

OFFSET_STEP = timedelta(minutes=15)  # every zone is a multiple of it

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_DATE = re.compile(
    rf"(?:(\d\d?)\.?[ -])?({'|'.join(_MONTHS)})[a-z]*\.?[ -](?:(\d\d?),? )?(\d{{4}}|\d\d)(?![\d:])"
)
_CLOCK = re.compile(r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?(?:\s*([ap])\.?\s?m\b\.?)?")
_OFFSET = re.compile(r"(?:utc|gmt)?\s?([-+])([01]?\d)(?::?([0-5]\d))?|utc|gmt|z")
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|at|uhr)\b|[,.]|- ")
_SERIAL_DATE = re.compile(r"\d{5}[.,]\d+")
_SERIAL_EPOCH = datetime(1899, 12, 30)
_NEAR_A_CHANGE = timedelta(days=1)  # further than any reference lies from its test
_YEARS = range(1971, 2200)  # Windows converts no local time before 1970


def spellings(text: str) -> Spellings:
    """Empty unless all of the text is understood: a word that is skipped could be `p.m.`."""
    if _SERIAL_DATE.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * timedelta(days=1).total_seconds())
        moment = _SERIAL_EPOCH + timedelta(seconds=seconds)
        return dict.fromkeys(("dmy", "mdy"), moment) if moment.year in _YEARS else {}
    days, rest = _days(text.lower())
    if not (clock := _CLOCK.search(rest)):
        return {}
    rest = _FILLER.sub("", rest.replace(clock[0], " ", 1)).strip()
    zone, hour, half = offset_in(rest), int(clock[1]), clock[4]
    if (rest and not zone) or (half == "a" and hour > 12) or hour > 23:
        return {}
    time = (hour % 12 + 12 * (half == "p") if half else hour, int(clock[2]), int(clock[3] or 0))
    found = {}
    for order, (year, month, day) in days.items():
        with suppress(ValueError):
            found[order] = datetime(year + 2000 * (year < 100), month, day, *time, tzinfo=zone)
    return {order: moment for order, moment in found.items() if moment.year in _YEARS}


def settle(texts: Mapping[str, str]) -> dict[str, datetime]:
    """By place. Whether 01/02/2025 is in January is settled by the other dates, or refused."""
    found = {place: spellings(text) for place, text in texts.items()}
    orders = {"dmy", "mdy"}
    for place, text in texts.items():
        if not orders & found[place].keys():
            raise InputError(
                f"{place}: '{text}' is no date and time like the others. "
                "Write it as 2025-12-25 14:30, or with its offset as 2025-12-25 14:30+01:00."
            )
        date = _NUMERIC_DATE.search(text)
        orders &= {"dmy"} if date and _is_dotted(date) else found[place].keys()
    moments = {}
    for place, text in texts.items():
        if len(meant := {found[place].get(order) for order in orders} - {None}) != 1:
            raise InputError(
                f"{place}: in '{text}', the day or the month could come first. "
                "Write dates as 2025-12-25."
            )
        [moments[place]] = filter(None, meant)
    return moments


def is_respelling(shown: datetime, exact: datetime) -> bool:
    """Spreadsheets cut or round the seconds off. `exact` has its offset, if that is known."""
    if not (shown.tzinfo and exact.tzinfo):
        shown, exact = shown.replace(tzinfo=None), exact.replace(tzinfo=None)
    late_s = (exact - shown).total_seconds()
    return late_s == 0 or (shown.second == 0 and -30 <= late_s < 60)


def offset_in(text: str) -> timezone | None:
    if not (found := _OFFSET.fullmatch(text.lower())):
        return None
    size = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-size if found[1] == "-" else size)


def time_cells(moment: datetime) -> dict[str, str]:
    """`UTC+01:00` is text to a spreadsheet, where `+01:00` would be a formula."""
    offset = f"{moment:%z}"
    return {
        "time": f"{moment:%Y-%m-%d %H:%M:%S}",
        "utc_offset": offset and f"UTC{offset[:3]}:{offset[3:5]}",
    }


def zone_around(moment: datetime) -> tzinfo | None:
    """None, for this computer's zone, if that fits: unlike an offset, it knows of summer time."""
    return None if moment.astimezone().utcoffset() == moment.utcoffset() else moment.tzinfo


def possible_zones(moment: datetime) -> frozenset[tzinfo | None]:
    """An offset names no zone. So: the offset, and each zone with it whose clocks change nearby."""
    offset, around = moment.utcoffset(), (moment - _NEAR_A_CHANGE, moment + _NEAR_A_CHANGE)
    changing = (
        zone
        for zone in _all_zones()
        if moment.astimezone(zone).utcoffset() == offset
        if any(other.astimezone(zone).utcoffset() != offset for other in around)
    )
    return frozenset({moment.tzinfo, *changing})


def instants(moment: datetime, zones: Iterable[tzinfo | None]) -> set[float]:
    """In Unix time. There are two in the hour that the clocks repeat, and in the one they skip."""
    zones = [moment.tzinfo] if moment.tzinfo else zones
    return {moment.replace(tzinfo=zone, fold=fold).timestamp() for zone in zones for fold in (0, 1)}


@cache
def _all_zones() -> list[tzinfo | None]:
    """None is this computer's, which is known even without a database of zones."""
    return [None, *map(ZoneInfo, available_timezones())]


def _days(text: str) -> tuple[dict[str, tuple[int, int, int]], str]:
    """Year, month and day in each order that the text allows, and the rest of the text."""
    if date := _NAMED_DATE.search(text):
        day = (int(date[4]), _MONTHS.index(date[2]) + 1, int(date[1] or date[3] or 0))
    elif date := _NUMERIC_DATE.search(text):
        first, second, third = day = (int(date[1]), int(date[3]), int(date[4]))
        if len(date[1]) < 4:
            orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": day}
            return orders, text.replace(date[0], " ", 1)
    else:
        return {}, text
    return dict.fromkeys(("dmy", "mdy"), day), text.replace(date[0], " ", 1)


def _is_dotted(date: re.Match[str]) -> bool:
    """Wherever dates are written as 01.02.2025, the day comes first."""
    return date[2] == "." and len(date[1]) < 4
