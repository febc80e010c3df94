"""The category of a blood pressure, and the referral notice for a high one."""

from dataclasses import dataclass
from typing import Literal

from pulserig import Event, Input, Marker, Node, Output, Reading, Settings

Scheme = Literal["aha", "jnc7", "who"]

_NEVER = 1000
# The lowest systolic and diastolic pressure of each category, in mmHg.
_FLOORS: dict[Scheme, dict[str, tuple[int, int]]] = {
    "aha": {
        "normal": (0, 0),
        "elevated": (120, _NEVER),
        "stage 1": (130, 80),
        "stage 2": (140, 90),
        "crisis": (181, 121),
    },
    "jnc7": {
        "normal": (0, 0),
        "prehypertension": (120, 80),
        "stage 1": (140, 90),
        "stage 2": (160, 100),
    },
    "who": {
        "optimal": (0, 0),
        "normal": (120, 80),
        "high normal": (130, 85),
        "grade 1": (140, 90),
        "grade 2": (160, 100),
        "grade 3": (180, 110),
    },
}
# The lowest pressures at which each piece of advice is given, the most urgent first.
_ADVICE = {"seek urgent care": _FLOORS["aha"]["crisis"], "see a doctor": _FLOORS["aha"]["stage 2"]}


def categorize(sbp: float, dbp: float, scheme: Scheme = "aha") -> str:
    """Return the category of a blood pressure, such as "normal" or "stage 1".

    `sbp` and `dbp` are the systolic and diastolic pressures in mmHg. Each is rounded, and the
    higher of their two categories counts. `scheme` selects the categories of AHA 2017, JNC 7 or the
    WHO.
    """
    reached = (n for n, (s, d) in _FLOORS[scheme].items() if round(sbp) >= s or round(dbp) >= d)
    return [next(iter(_FLOORS[scheme])), *reached][-1]


@dataclass(frozen=True, kw_only=True)
class Category(Event):
    """The blood-pressure category of one reading, whose `time` it shares."""

    scheme: str
    """The scheme that the category belongs to: `aha`, `jnc7` or `who`."""
    label: str
    """The category's name, such as "normal" or "stage 1"."""


class CategorySettings(Settings):
    scheme: Scheme = "aha"
    """Whose categories to use: those of AHA 2017, JNC 7 or the WHO."""
    preset: Literal["default", "published"] = "default"
    """`published` refers by the systolic pressure alone, as the cuff rig's study did."""


class CategoryNode(Node):
    """Names each reading's blood-pressure category, such as normal or stage 1.

    It also gives a referral notice from 140 systolic or 90 diastolic, whatever the scheme. The
    notice is urgent above 180 systolic or 120 diastolic.
    """

    settings: CategorySettings
    reading = Input(Reading)
    category = Output(Category)
    referral = Output(Marker)

    def on_reading(self, reading: Reading) -> None:
        if reading.sbp is not None and reading.dbp is not None:
            scheme = self.settings.scheme
            label = categorize(reading.sbp, reading.dbp, scheme)
            self.category.publish(Category(time=reading.time, scheme=scheme, label=label))
        dbp = None if self.settings.preset == "published" else reading.dbp
        if notice := _referral(reading.sbp, dbp):
            self.referral.publish(Marker(time=reading.time, label=notice))
            self.warn(notice)


def _referral(sbp: float | None, dbp: float | None) -> str | None:
    """Return the most urgent referral notice that either pressure calls for, or None.

    The notice names only the pressures that call for that advice.
    """
    for advice, floors in _ADVICE.items():
        high = [
            f"{name} {round(mmhg)}"
            for name, mmhg, floor in zip(("systolic", "diastolic"), (sbp, dbp), floors, strict=True)
            if mmhg is not None and round(mmhg) >= floor
        ]
        if high:
            return f"referral: {' and '.join(high)} mmHg. Advise the subject to {advice}"
    return None
