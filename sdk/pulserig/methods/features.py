"""Give a reading the words for its features, so that it can be shown without its method's code."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase

from pulserig.files.units import spelled
from pulserig.messages import Reading

_UNKNOWN_UNIT = "raw units"
_OF_A_CALIBRATION = {"baseline_sbp": "mmHg", "baseline_dbp": "mmHg", "baseline_map": "mmHg"}


def described(
    reading: Reading,
    patterns: Mapping[str, str],
    headline: Sequence[str],
    role_units: Mapping[str, str | None],
) -> Reading:
    """A phrase of the headline is left out if the reading lacks one of its features."""
    roles = {role: spelled(unit or _UNKNOWN_UNIT) for role, unit in role_units.items()}
    rules = [*_OF_A_CALIBRATION.items(), *patterns.items()]
    units = {
        name: next((unit for rule, unit in rules if fnmatchcase(name, rule)), "").format_map(roles)
        for name in reading.features
    }
    phrases = []
    for form in headline:
        with suppress(KeyError):
            phrases.append(form.format_map({**roles, **reading.features}))
    return replace(reading, units=units, headline=reading.headline or tuple(phrases))
