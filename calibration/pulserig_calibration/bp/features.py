"""Choose which of a test's numbers may serve as features in a blood-pressure model."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import filter as matching

from pulserig import InputError
from pulserig.errors import suggest
from pulserig_calibration.tables.columns import FIELDS, REFERENCE_WORDS
from pulserig_calibration.tables.points import Point

_BOOKKEEPING = re.compile(
    r"(subject|participant|person|test|run|trial|visit|session|row|record|file)(_?(id|no|number))?"
    r"|.*_id|index|unnamed_\d+|column\d+|date|day|timestamp|count|dhr"
)
_PRESSURE = re.compile(
    r"(value_|feature_|baseline_)?(sbp|dbp|map)(_sd)?|systolic|diastolic|sys|dia"
)
_FIELDS = {*FIELDS} - {"hr"}


def features_among(tests: Iterable[Point], patterns: Sequence[str] = ()) -> list[str]:
    """Return the names of the tests' features, or only those that match one of `patterns`.

    A reading's own pressures, references and bookkeeping such as IDs and dates are not features.
    """
    names = [*filter(_is_feature, dict.fromkeys(name for test in tests for name in test))]
    wanted: set[str] = set()
    for pattern in patterns:
        if not (matches := matching(names, pattern.lower())):
            raise InputError(f"no feature is like '{pattern}'. {suggest(pattern, names)}")
        wanted.update(matches)
    return [name for name in names if name in wanted or not patterns]


def _is_feature(name: str) -> bool:
    is_reference = not {*REFERENCE_WORDS}.isdisjoint(name.split("_"))
    is_other = name in _FIELDS or _BOOKKEEPING.fullmatch(name) or _PRESSURE.fullmatch(name)
    return not (is_reference or is_other)
