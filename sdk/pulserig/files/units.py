"""The units that a header may state."""

_SCALES: dict[str, dict[str, float]] = {
    "mmhg": {
        "mmhg": 1,
        "torr": 1,
        "pa": 0.00750062,
        "hpa": 0.750062,
        "kpa": 7.50062,
        "mbar": 0.750062,
        "bar": 750.062,
        "psi": 51.7149,
        "cmh2o": 0.735559,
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
    "v": {"v": 1, "volts": 1, "mv": 1e-3},
    "count": {"count": 1, "counts": 1, "adc": 1},
}


_SPELLINGS = {unit.lower(): unit for unit in ("mmHg", "Pa", "hPa", "kPa", "cmH2O", "N", "V", "mV")}


def spelled(unit: str) -> str:
    """As people write it, which a header that was read in lower case has lost."""
    return _SPELLINGS.get(unit, unit)


def is_unit(word: str) -> bool:
    return any(word.lower() in scales for scales in _SCALES.values())


def conversion(unit: str, target: str) -> float | None:
    """The factor from `unit` to `target`, or None if they measure different things."""
    if unit.lower() == target.lower():
        return 1.0
    for scales in _SCALES.values():
        if unit.lower() in scales and target.lower() in scales:
            return scales[unit.lower()] / scales[target.lower()]
    return None
