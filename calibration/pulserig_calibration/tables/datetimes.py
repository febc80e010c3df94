"""Parse dates and times as people and spreadsheets write them, and resolve their time zones."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from pulserig import InputError

_TimesByOrder = dict[str, datetime]
"""The times that a text could mean, by the order of its date: `dmy`, `mdy` or `ymd`."""

OFFSET_STEP = timedelta(minutes=15)  # every zone's offset is a multiple of this

_ORDERS = ("dmy", "mdy")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_DATE = re.compile(
    rf"(?:(\d\d?)\.?[ -])?({'|'.join(_MONTHS)})[a-z]*\.?[ -](?:(\d\d?),? )?(\d{{4}}|\d\d)(?![\d:])"
)
_CLOCK = re.compile(r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?(?:\s*([ap])\.?\s?m\b\.?)?")
_OFFSET = re.compile(r"(?:utc|gmt)?\s?([-+])([01]?\d)(?::?([0-5]\d))?|utc|gmt|z")
_FILLER = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|at|uhr)\b|[,.]|- ")
_EAST_ASIAN = {
    r"(\d{4})年 ?(\d\d?)月 ?(\d\d?)日": r"\1-\2-\3 ",
    r"(?:午前|上午) ?([\d:]+)": r"\1 AM",
    r"(?:午後|下午) ?([\d:]+)": r"\1 PM",
}
_SERIAL_DATE = re.compile(r"\d{5}[.,]\d+")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")  # a spreadsheet's bare date
_SERIAL_EPOCH = datetime(1899, 12, 30)
_NEAR_A_CHANGE = timedelta(days=1)  # further than any reference lies from its test
_YEARS = range(1971, 2200)  # Windows converts no local time before 1970


def possible_times(text: str) -> _TimesByOrder:
    """Parse a date with its time of day, and return what it means in each possible order.

    The result is empty unless all of the text is understood, since a skipped word could be `p.m.`.
    A date that has only one reading, such as 2025-12-25, is listed under both `dmy` and `mdy`.
    """
    if _SERIAL_DATE.fullmatch(text):
        seconds = round(float(text.replace(",", ".")) * timedelta(days=1).total_seconds())
        moment = _SERIAL_EPOCH + timedelta(seconds=seconds)
        return dict.fromkeys(_ORDERS, moment) if moment.year in _YEARS else {}
    days, rest = _parse_date(_respelled(text))
    if not (clock := _CLOCK.search(rest)):
        return {}
    rest = _FILLER.sub("", rest.replace(clock[0], " ", 1)).strip()
    zone, hour, am_pm = parse_offset(rest), int(clock[1]), clock[4]
    if (rest and not zone) or (am_pm == "a" and hour > 12) or hour > 23:
        return {}
    if am_pm:
        hour = hour % 12 + (12 if am_pm == "p" else 0)
    time = (hour, int(clock[2]), int(clock[3] or 0))
    found = {}
    for order, (year, month, day) in days.items():
        full_year = year + 2000 if year < 100 else year
        with suppress(ValueError):
            found[order] = datetime(full_year, month, day, *time, tzinfo=zone)
    return {order: moment for order, moment in found.items() if moment.year in _YEARS}


def parse_times(texts: Mapping[str, str]) -> dict[str, datetime]:
    """Parse a column of dates and times, which must all have day and month in the same order.

    `texts` and the result are keyed by a place to name in errors, such as a file's line. The other
    dates decide whether 01/02/2025 is in January. Raises InputError if they do not, or if a text
    cannot be parsed.
    """
    moments = {}
    for place, candidates in _candidates(texts, possible_times).items():
        if len(set(candidates)) != 1:
            raise InputError(ambiguity_message(place, texts[place]))
        moments[place] = candidates[0]
    return moments


def parse_time_column(texts: Mapping[str, str]) -> dict[str, list[datetime]]:
    """Parse a plain table's times as `parse_times` does, but let the order of dates stay open.

    Each place gets a time for each order that fits all the dates, the day-first one leading.
    Any form of ISO 8601 is accepted too, a date alone means its midnight, and a time without an
    offset is in this computer's zone.
    """

    def parse(text: str) -> _TimesByOrder:
        if moment := parse_iso(text):
            return dict.fromkeys(_ORDERS, moment)
        found = possible_times(text) or possible_times(f"{text} 00:00")
        return {order: moment.astimezone() for order, moment in found.items()}

    times = _candidates(texts, parse)
    for place, candidates in times.items():
        if not candidates:
            raise InputError(ambiguity_message(place, texts[place]))
    return times


def parse_iso(text: str) -> datetime | None:
    """Parse ISO 8601 into this computer's zone. Return None for any other text."""
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(text).astimezone()
    return None


def ambiguity_message(place: str, text: str) -> str:
    """Return the error message for a date whose order of day and month is unknown."""
    return (
        f"{place}: in '{text}', the day or the month could come first. Write dates as 2025-12-25."
    )


def is_time_of_day(text: str) -> bool:
    """Return whether the text is a time without a date, such as `14:30` or `2:30 PM`."""
    return bool(_CLOCK.fullmatch(_respelled(text)))


def join_date_and_time(date: str, time: str) -> str:
    """Join the cells of a date and of a time of day, which may be empty, into one text."""
    return f"{_MIDNIGHT.sub('', date)} {time}" if time else date


def is_same_time(shown: datetime, exact: datetime) -> bool:
    """Return whether `shown` could be `exact` after a spreadsheet cut or rounded off its seconds.

    Unless both have an offset, their local times are compared.
    """
    if not (shown.tzinfo and exact.tzinfo):
        shown, exact = shown.replace(tzinfo=None), exact.replace(tzinfo=None)
    late_s = (exact - shown).total_seconds()
    return late_s == 0 or (shown.second == 0 and -30 <= late_s < 60)


def parse_offset(text: str) -> timezone | None:
    """Parse an offset from UTC such as `+01:00`, `GMT-5` or `Z`. Return None for any other text."""
    if not (found := _OFFSET.fullmatch(text.lower())):
        return None
    size = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-size if found[1] == "-" else size)


def time_cells(moment: datetime) -> dict[str, str]:
    """Format a time as a study's cells `time` and `utc_offset`.

    The offset is written as `UTC+01:00`, because a spreadsheet takes `+01:00` for a formula.
    """
    offset = f"{moment:%z}"
    return {
        "time": f"{moment:%Y-%m-%d %H:%M:%S}",
        "utc_offset": f"UTC{offset[:3]}:{offset[3:5]}" if offset else "",
    }


def zone_around(moment: datetime) -> tzinfo | None:
    """Return the time zone to use for times near `moment`.

    That is None, meaning this computer's zone, if it has the same offset then: unlike a fixed
    offset, it follows daylight saving time.
    """
    return None if moment.astimezone().utcoffset() == moment.utcoffset() else moment.tzinfo


def possible_zones(moment: datetime) -> frozenset[tzinfo | None]:
    """Return the time zones in which local times near `moment` may have been written.

    An offset does not identify a zone. The result has the fixed offset, and each zone that has this
    offset at `moment` and changes its clocks within a day of it.
    """
    offset, around = moment.utcoffset(), (moment - _NEAR_A_CHANGE, moment + _NEAR_A_CHANGE)
    changing = (
        zone
        for zone in _all_zones()
        if moment.astimezone(zone).utcoffset() == offset
        if any(other.astimezone(zone).utcoffset() != offset for other in around)
    )
    return frozenset({moment.tzinfo, *changing})


def instants(moment: datetime, zones: Iterable[tzinfo | None]) -> set[float]:
    """Return the Unix times that `moment` could mean in any of `zones`, or in its own zone.

    A local time has two in the hour that the clocks repeat, and in the hour that they skip.
    """
    zones = [moment.tzinfo] if moment.tzinfo else zones
    return {moment.replace(tzinfo=zone, fold=fold).timestamp() for zone in zones for fold in (0, 1)}


@cache
def _all_zones() -> list[tzinfo | None]:
    """Return every time zone. None is this computer's, which is known even without a database."""
    return [None, *map(ZoneInfo, available_timezones())]


def _candidates(
    texts: Mapping[str, str], parse: Callable[[str], _TimesByOrder]
) -> dict[str, list[datetime]]:
    """Return what each text means in each order of day and month that fits all of them."""
    found = {place: parse(text) for place, text in texts.items()}
    orders = {*_ORDERS}
    for place, text in texts.items():
        if not orders & found[place].keys():
            raise InputError(
                f"{place}: '{text}' is no date and time like the others. "
                "Write it as 2025-12-25 14:30, or with its offset as 2025-12-25 14:30+01:00."
            )
        date = _NUMERIC_DATE.search(text)
        orders &= {"dmy"} if date and _is_dotted(date) else found[place].keys()
    return {
        place: [times[order] for order in _ORDERS if order in orders and order in times]
        for place, times in found.items()
    }


def _respelled(text: str) -> str:
    """Return the text in lower case, with a Japanese or Chinese date or time in Western form."""
    for pattern, respelling in _EAST_ASIAN.items():
        text = re.sub(pattern, respelling, text)
    return text.lower()


def _parse_date(text: str) -> tuple[dict[str, tuple[int, int, int]], str]:
    """Return (year, month, day) in each order that the text allows, and the rest of the text."""
    if date := _NAMED_DATE.search(text):
        day = (int(date[4]), _MONTHS.index(date[2]) + 1, int(date[1] or date[3] or 0))
    elif date := _NUMERIC_DATE.search(text):
        first, second, third = day = (int(date[1]), int(date[3]), int(date[4]))
        if len(date[1]) < 4:
            orders = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": day}
            return orders, text.replace(date[0], " ", 1)
    else:
        return {}, text
    return dict.fromkeys(_ORDERS, day), text.replace(date[0], " ", 1)


def _is_dotted(date: re.Match[str]) -> bool:
    """Return whether a date is written as 01.02.2025, in which the day always comes first."""
    return date[2] == "." and len(date[1]) < 4
