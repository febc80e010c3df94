"""Give a reading the words for its features, so that it can be shown without its method's code."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from pulserig.messages import Reading
from pulserig.units import spelled

_UNKNOWN_UNIT = "raw units"
_OF_A_CALIBRATION = {"baseline_sbp": "mmHg", "baseline_dbp": "mmHg", "baseline_map": "mmHg"}


def mistake_in_words(patterns: object, headline: object, roles: Sequence[str]) -> str | None:
    """What would make `described` fail, which it otherwise does only after a whole measurement."""
    if not isinstance(patterns, Mapping):
        return '`units` maps features to units. Write `units = {"NAME": "ms"}`'
    if isinstance(headline, str) or not isinstance(headline, Sequence):
        return f"`headline` is a tuple of phrases. Write `headline = ({headline!r},)`"
    known = dict.fromkeys(roles, _UNKNOWN_UNIT)
    forms = [("units", unit, known) for unit in patterns.values()]
    forms += [("headline", form, defaultdict[str, Any](float, known)) for form in headline]
    for attribute, form, values in forms:
        try:
            form.format_map(values)
        except KeyError as error:
            return f"`{attribute}` has {form!r}, but no role is called {error}"
        except (ValueError, IndexError, AttributeError) as error:
            return f"`{attribute}` cannot have {form!r}: {error}"
    return None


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
