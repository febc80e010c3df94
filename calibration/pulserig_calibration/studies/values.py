"""The columns that a procedure's answers and set values give a test."""

from collections.abc import Iterable, Sequence

from pulserig import Value
from pulserig_calibration.studies.rows import FIELDS, Row


def cells_at(values: Iterable[Value], time: float, taken: Iterable[str]) -> dict[str, str]:
    """Those in force at `time`. One that is named like another column gets a prefix."""
    others = {name.lower() for name in (*FIELDS, *taken)}
    in_order = sorted((value for value in values if value.time <= time), key=lambda v: v.time)
    latest = {value.name: value.text for value in in_order}
    return {
        f"value_{name}" if name.lower() in others else name: text
        for name, text in latest.items()
        if text
    }


def earlier_answers(tests: Sequence[Row], subject: str, *, simulated: bool) -> dict[str, str]:
    """The subject's latest in each column. A rehearsal's never serve a real visit."""
    own = [t for t in tests if t["subject"] == subject and (simulated or t["simulated"] != "yes")]
    return {
        column.removeprefix("value_"): test[column]
        for test in sorted(own, key=lambda test: test.time)
        for column in test.saved
        if test[column] and column not in FIELDS
    }
