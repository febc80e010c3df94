"""Format messages as text for people and as JSON for scripts."""

import re
import textwrap

from pulserig import Fault, Marker, Message, Reading, Refusal, Value
from pulserig_nodes.category import Category

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MAX_FEATURES = 6
"""How many features of a reading without a headline fit in the console's panel."""


def is_auxiliary(topic: str) -> bool:
    """Return whether the topic is shown only on request. It is recorded like any other."""
    return topic.partition("/")[2] in (
        "raw",
        "aux",
        "offset",
        "ratio",
        "aligned",
        "lines",
        "measure",
        "retries",
    )


def printable(text: str) -> str:
    """Replace control characters, so that a device or a file cannot control the terminal."""
    return _CONTROL.sub("?", text)


def sentence(message: Message, *, features: bool = False) -> str | None:
    """Return a message as text, or None if it does not deserve a line of its own.

    With `features`, a reading without a pressure lists all its features.
    """
    match message:
        case Reading():
            return _reading_text(message, features)
        case Refusal():
            return f"{message.method}: refused, {message.reason}{partial_result_text(message)}"
        case Marker():
            return message.label or None
        case Value(is_dated_back=False) if message.text:
            return f"{message.name} = {message.text}"
        case Category():
            return f"category: {message.label} ({message.scheme.upper()})"
        case Fault():
            return f"{message.level.upper()} {message.source}: {message.text}"
    return None


def reading_json(reading: Reading) -> dict[str, object]:
    """Return a reading as the object that `--json` prints."""
    names = ("method", "sbp", "dbp", "map", "hr", "spo2", "quality", "direction", "warnings")
    by_feature = {"features": dict(reading.features), "units": dict(reading.units)}
    return {name: getattr(reading, name) for name in names} | by_feature


def refusal_json(refusal: Refusal) -> dict[str, object]:
    """Return a refusal's reason, cause and any partial result, as `--json` prints them."""
    known = {"partial": reading_json(refusal.partial_reading)} if refusal.partial else {}
    return {"reason": refusal.reason, "cause": refusal.cause, **known}


def partial_result_text(refusal: Refusal) -> str:
    """Return a refusal's partial result as a sentence to follow its reason, or an empty string."""
    known = refusal.partial_reading
    pressure = [f"{pressure_of(known)} mmHg"] if pressure_of(known) else []
    return f" Partial result: {', '.join(pressure + headlines(known))}." if refusal.partial else ""


def as_json(value: object) -> object:
    """Convert a value that `json` cannot encode, such as an array among a method's details."""
    if isinstance(value, Reading):
        return reading_json(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def pressure_of(reading: Reading) -> str:
    """Return a reading's pressure, such as `120/80` or `systolic 120`, or an empty string."""
    if reading.sbp is not None and reading.dbp is not None:
        return f"{reading.sbp:.0f}/{reading.dbp:.0f}"
    alone = reading.sbp or reading.dbp
    return f"{'systolic' if reading.sbp else 'diastolic'} {alone:.0f}" if alone else ""


def headlines(reading: Reading) -> list[str]:
    """Return the phrases to show beside a reading's pressure, such as its heart rate."""
    forms = {
        "MAP {:.0f}": reading.map,
        "{:.0f} bpm": reading.hr,
        "SpO2 {:.0f} %": reading.spo2,
        "quality {:.2f}": reading.quality,
        "on {}": reading.direction or None,
    }
    parts = [form.format(value) for form, value in forms.items() if value is not None]
    return parts + list(reading.headline or _features(reading, " ")[:_MAX_FEATURES])


def _features(reading: Reading, equals: str) -> list[str]:
    return [
        f"{name}{equals}{value:.4g} {reading.units.get(name, '')}".rstrip()
        for name, value in reading.features.items()
        if not name.startswith("baseline_")  # only for `validate`; it would look like a reading
    ]


def _reading_text(reading: Reading, all_features: bool) -> str:
    pressure = [f"{pressure_of(reading)} mmHg"] if pressure_of(reading) else []
    lines = [f"{reading.method}: {', '.join(pressure + headlines(reading))}"]
    if (
        all_features
        and not pressure
        and (reading.headline or len(reading.features) > _MAX_FEATURES)
    ):
        # NUL stands in for the spaces inside a feature, so that no line breaks there.
        listed = ", ".join(feature.replace(" ", "\0") for feature in _features(reading, "="))
        lines += [line.replace("\0", " ") for line in textwrap.wrap(listed, 96)]
    return "\n  ".join([*lines, *(f"warning: {warning}" for warning in reading.warnings)])


def clock(seconds: float) -> str:
    """Format a duration as `M:SS`, or as `H:MM:SS` from one hour."""
    minutes, second = divmod(int(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{second:02}"
        if minutes >= 60
        else f"{minutes}:{second:02}"
    )
