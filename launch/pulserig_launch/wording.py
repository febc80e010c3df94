"""Messages as people and scripts read them."""

import re

from pulserig import Fault, Marker, Message, Reading, Refusal

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a device or a file must not steer the terminal."""
    return _CONTROL.sub("?", text)


def sentence(message: Message) -> str | None:
    """None for what is not worth a line of its own."""
    match message:
        case Reading():
            return _reading(message)
        case Refusal():
            return f"{message.method}: refused, {message.reason}"
        case Marker():
            return message.label
        case Fault():
            return f"{message.level.upper()} {message.source}: {message.text}"
    return None


def reading_json(reading: Reading) -> dict[str, object]:
    names = ("method", "sbp", "dbp", "map", "hr", "spo2", "quality", "direction", "warnings")
    return {name: getattr(reading, name) for name in names}


def _reading(reading: Reading) -> str:
    parts = []
    if reading.sbp is not None or reading.dbp is not None:
        pair = ("?" if value is None else f"{value:.0f}" for value in (reading.sbp, reading.dbp))
        parts.append(f"{'/'.join(pair)} mmHg")
    forms = {
        "MAP {:.0f}": reading.map,
        "{:.0f} bpm": reading.hr,
        "SpO2 {:.0f} %": reading.spo2,
        "quality {:.2f}": reading.quality,
    }
    parts += [form.format(value) for form, value in forms.items() if value is not None]
    parts += [f"on {reading.direction}"] if reading.direction else []
    warnings = "".join(f"\n  warning: {warning}" for warning in reading.warnings)
    return f"{reading.method}: {', '.join(parts)}{warnings}"
