"""Parse the subject and the reference blood pressure from the name of a test's file."""

import re
from pathlib import Path
from typing import NamedTuple

_NAME_PATTERN = re.compile(
    r"(?:(?P<subject>.+?)[-_])?(?P<sbp>\d{2,3})[-_](?P<dbp>\d{2,3})(?:[-_]\w+)?"
)
_LOWEST_SBP = 60  # so that the minutes and seconds of a time are not taken for a pressure
_LOWEST_DBP = 30
_HIGHEST_SBP = 300


class FileNameFields(NamedTuple):
    """The subject and the reference pressures, in mmHg, that a file's name holds."""

    subject: str
    sbp: int
    dbp: int


def parse_file_name(path: Path) -> FileNameFields | None:
    """Parse a name such as `6-121_85.csv`, which means subject 6 at 121/85 mmHg.

    Return None if the name holds no plausible blood pressure.
    """
    if not (found := _NAME_PATTERN.fullmatch(path.name.partition(".")[0])):
        return None
    sbp, dbp = int(found["sbp"]), int(found["dbp"])
    is_pressure = _LOWEST_DBP <= dbp < sbp and _LOWEST_SBP <= sbp <= _HIGHEST_SBP
    return FileNameFields(found["subject"] or "", sbp, dbp) if is_pressure else None
