"""Recognise, spell and convert the units that a header or a printed line may state."""

import re

_SCALES: dict[str, dict[str, float]] = {
    "mmhg": {
        **dict.fromkeys(("mmhg", "hgmm", "torr"), 1),
        "cmhg": 10,
        **dict.fromkeys(("pa", "pascal"), 0.00750062),
        **dict.fromkeys(("hpa", "hectopascal", "mbar", "mbarg", "millibar"), 0.750062),
        **dict.fromkeys(("kpa", "kilopascal"), 7.50062),
        **dict.fromkeys(("psi", "psig", "psia"), 51.7149),
        "bar": 750.062,
        "atm": 760,
        "cmh2o": 0.735559,
        "mmh2o": 0.0735559,
        "inh2o": 1.86832,
        "inhg": 25.4,
    },
    "s": {
        **dict.fromkeys(("s", "sec", "secs", "seconds"), 1),
        **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
        **dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), 1e-6),
        **dict.fromkeys(("min", "minutes"), 60),
        "ns": 1e-9,
    },
    "g": {
        **dict.fromkeys(("g", "gf", "gram", "grams"), 1),
        **dict.fromkeys(("kg", "kgf"), 1000),
        **dict.fromkeys(("oz", "ounce", "ounces"), 28.349523),
        **dict.fromkeys(("lb", "lbs", "lbf"), 453.59237),
        **dict.fromkeys(("n", "newton", "newtons"), 101.971621),
    },
    "v": {"v": 1, "volt": 1, "volts": 1, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6},
    "count": {"count": 1, "counts": 1, "adc": 1},
}
"""The size of each unit, in groups that are keyed by their base unit."""
_UNCONVERTED = ("%", "bpm", "hz", "c", "°c", "*c", "°f", "lux", "ma", "ohm", "m/s^2", "fs")
"""Units that are never converted. They are listed so that the `C` of `23.5 C` in a printed line is
not taken for the label of the next number.
"""

_PRESSURE_UNIT = re.compile(
    r"(\d ?)?(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))"
    r"((?i:mm ?hg|hgmm|torr|[hk]pa|mbar|millibar|psi|[cm]mh2o|inh2o|inhg)|Pa)(?![^\W_])"
)
"""A unit of pressure in free text, with any digit before it. `bar` is left out, because it is also
an ordinary word.
"""

_SPELLINGS = {
    unit.lower(): unit
    for unit in ("mmHg", "Pa", "hPa", "kPa", "cmH2O", "inHg", "N", "V", "mV", "uV", "Hz", "FS")
} | {"hgmm": "mmHg"}


def spelled(unit: str) -> str:
    """Return the usual spelling of `unit`, such as mmHg for mmhg, or else `unit` unchanged."""
    return _SPELLINGS.get(_normalize(unit), unit)


def is_unit(word: str) -> bool:
    """Return whether `word` is a unit that can be converted."""
    return any(_normalize(word) in scales for scales in _SCALES.values())


def looks_like_unit(word: str) -> bool:
    """Return whether `word` is a known unit, whether or not it can be converted."""
    return is_unit(word) or _normalize(word) in _UNCONVERTED


def pressure_units_in(text: str) -> list[str]:
    """Return the units of pressure that `text` names, in lower case.

    A unit that follows a number, as in `ambient: 1013 hPa`, is left out.
    """
    return [_normalize(found[2]) for found in _PRESSURE_UNIT.finditer(text) if not found[1]]


def conversion(unit: str, target: str) -> float | None:
    """Return the factor that converts a value in `unit` to `target`.

    Case and spaces are ignored. The result is None if no conversion between the two is known.
    """
    unit, target = _normalize(unit), _normalize(target)
    if unit == target:
        return 1.0
    for scales in _SCALES.values():
        if unit in scales and target in scales:
            return scales[unit] / scales[target]
    return None


def _normalize(unit: str) -> str:
    return unit.lower().replace(" ", "")
