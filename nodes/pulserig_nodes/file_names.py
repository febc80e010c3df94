"""Whose test a file holds and what the reference read, where its name says so."""

import re
from pathlib import Path
from typing import NamedTuple

_SAVED_AS = re.compile(r"(?:(?P<subject>.+?)[-_])?(?P<sbp>\d{2,3})[-_](?P<dbp>\d{2,3})(?:[-_]\w+)?")
_LOWEST_SBP = 60  # lest the minutes and seconds of a time pass for a pressure
_LOWEST_DBP = 30
_HIGHEST_SBP = 300


class Named(NamedTuple):
    subject: str
    sbp: int
    dbp: int


def told_by_name(path: Path) -> Named | None:
    """`6-121_85.csv` is of the subject 6, at 121/85 mmHg."""
    if not (found := _SAVED_AS.fullmatch(path.name.partition(".")[0])):
        return None
    sbp, dbp = int(found["sbp"]), int(found["dbp"])
    is_pressure = _LOWEST_DBP <= dbp < sbp and _LOWEST_SBP <= sbp <= _HIGHEST_SBP
    return Named(found["subject"] or "", sbp, dbp) if is_pressure else None
