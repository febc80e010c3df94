"""Parse a typed blood pressure, and refuse one that no monitor would show."""

import re
from collections.abc import Mapping

from pulserig import InputError, Reading

_NUMBER = r"[0-9]{1,9}(?:\.[0-9]+)?"
_ENTRY = re.compile(rf"(?P<sbp>{_NUMBER})[\s/]+(?P<dbp>{_NUMBER})(?:[\s/]+(?P<hr>{_NUMBER}))?")
_RANGES = {
    "sbp": ("systolic", 40, 300),
    "dbp": ("diastolic", 10, 220),
    "map": ("mean", 20, 260),
    "hr": ("pulse", 20, 250),
}


def typed_reading(text: str, time: float) -> Reading:
    """Parse text such as `120/80/72` or `120/80` into a reading, or raise an InputError."""
    if not (entry := _ENTRY.fullmatch(text.strip())):
        raise InputError(f"'{text[:40]}' is not two or three numbers")
    return plausible_reading(entry.groupdict(), time, "manual")


def plausible_reading(fields: Mapping[str, str | None], time: float, method: str) -> Reading:
    """Return a reading from the texts `sbp` and `dbp` in `fields`, and `map` and `hr` if given.

    Raise an InputError if either pressure is missing, a value is out of range, or the diastolic is
    not below the systolic.
    """
    values = {}
    for key, (label, low, high) in _RANGES.items():
        text = (fields.get(key) or "").strip()
        if re.fullmatch(_NUMBER, text):
            values[key] = float(text)
            if not low <= values[key] <= high:
                raise InputError(f"a {label} of {text} is outside {low} to {high}")
        elif key in ("sbp", "dbp"):
            raise InputError(f"the {label} is missing")
    sbp, dbp = values["sbp"], values["dbp"]
    if dbp >= sbp:
        raise InputError(f"the diastolic ({dbp:g}) must be below the systolic ({sbp:g})")
    return Reading(
        time=time, method=method, sbp=sbp, dbp=dbp, map=values.get("map"), hr=values.get("hr")
    )
