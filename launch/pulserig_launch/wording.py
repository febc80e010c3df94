"""Messages as people and scripts read them."""

import re
import textwrap
from contextlib import suppress

from pulserig import Fault, Marker, Message, Reading, Refusal
from pulserig_nodes.category import Category

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_FEATURE_FORMS = (
    "95 % within {sbp_low:.0f}-{sbp_high:.0f}/{dbp_low:.0f}-{dbp_high:.0f}",
    "parts differ by {disagreement:.0f}",
    "PTT {ptt_msus:.1f} ms",
    "PWV {pwv_msus:.1f} m/s",
    "ratio points at {ratio_sbp:.0f} and {ratio_dbp:.0f}",
    "mean {mean_voltage:.3f} V",
)


def is_auxiliary(topic: str) -> bool:
    """Recorded like any other, but shown only on request."""
    return topic.partition("/")[2] in (
        "raw",
        "aux",
        "offset",
        "ratio",
        "aligned",
        "lines",
        "measure",
    )


def printable(text: str) -> str:
    """Text from a device or a file must not steer the terminal."""
    return _CONTROL.sub("?", text)


def sentence(message: Message, *, features: bool = False) -> str | None:
    """None for what is not worth a line of its own."""
    match message:
        case Reading():
            return _reading(message, features)
        case Refusal():
            return f"{message.method}: refused, {message.reason}"
        case Marker():
            return message.label or None
        case Category():
            return f"category: {message.label} ({message.scheme.upper()})"
        case Fault():
            return f"{message.level.upper()} {message.source}: {message.text}"
    return None


def reading_json(reading: Reading) -> dict[str, object]:
    names = ("method", "sbp", "dbp", "map", "hr", "spo2", "quality", "direction", "warnings")
    return {name: getattr(reading, name) for name in names} | {"features": dict(reading.features)}


def pressure_of(reading: Reading) -> str:
    if reading.sbp is not None and reading.dbp is not None:
        return f"{reading.sbp:.0f}/{reading.dbp:.0f}"
    alone = reading.sbp or reading.dbp
    return f"{'systolic' if reading.sbp else 'diastolic'} {alone:.0f}" if alone else ""


def headlines(reading: Reading) -> list[str]:
    """What is worth telling beside the pressure."""
    forms = {
        "MAP {:.0f}": reading.map,
        "{:.0f} bpm": reading.hr,
        "SpO2 {:.0f} %": reading.spo2,
        "quality {:.2f}": reading.quality,
        "on {}": reading.direction or None,
    }
    parts = [form.format(value) for form, value in forms.items() if value is not None]
    for form in _FEATURE_FORMS:
        with suppress(KeyError):
            parts.append(form.format_map(reading.features))
    return parts


def _reading(reading: Reading, all_features: bool) -> str:
    pressure = [f"{pressure_of(reading)} mmHg"] if pressure_of(reading) else []
    lines = [f"{reading.method}: {', '.join(pressure + headlines(reading))}"]
    if all_features and not pressure:
        listed = ", ".join(f"{name}={value:.4g}" for name, value in reading.features.items())
        lines += textwrap.wrap(listed, 96)
    return "\n  ".join([*lines, *(f"warning: {warning}" for warning in reading.warnings)])
