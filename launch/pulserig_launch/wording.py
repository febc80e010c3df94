"""Messages as people and scripts read them."""

import re
import textwrap

from pulserig import Fault, Marker, Message, Reading, Refusal
from pulserig_nodes.category import Category

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_HEADLINES = {
    "sbp_low": "95 % within {sbp_low:.0f}-{sbp_high:.0f}/{dbp_low:.0f}-{dbp_high:.0f}",
    "disagreement": "parts differ by {disagreement:.0f}",
    "ptt_msus": "PTT {ptt_msus:.1f} ms",
    "pwv_msus": "PWV {pwv_msus:.1f} m/s",
    "ratio_sbp": "pulse strongest at {peak:.0f}, points at {ratio_sbp:.0f}/{ratio_dbp:.0f}",
    "mean_voltage": "mean {mean_voltage:.3f} V",
}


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


def _reading(reading: Reading, all_features: bool) -> str:
    parts = []
    if reading.sbp is not None and reading.dbp is not None:
        parts.append(f"{reading.sbp:.0f}/{reading.dbp:.0f} mmHg")
    elif reading.sbp is not None or reading.dbp is not None:
        parts.append(
            f"{'systolic' if reading.sbp else 'diastolic'} {reading.sbp or reading.dbp:.0f}"
        )
    forms = {
        "MAP {:.0f}": reading.map,
        "{:.0f} bpm": reading.hr,
        "SpO2 {:.0f} %": reading.spo2,
        "quality {:.2f}": reading.quality,
    }
    parts += [form.format(value) for form, value in forms.items() if value is not None]
    parts += [f"on {reading.direction}"] if reading.direction else []
    known = reading.features
    parts += [form.format_map(known) for key, form in _HEADLINES.items() if key in known]
    if all_features and known and reading.sbp is None:
        listed = ", ".join(f"{name}={value:.4g}" for name, value in known.items())
        parts[-1] += "\n" + textwrap.fill(listed, 96, initial_indent="  ", subsequent_indent="  ")
    warnings = "".join(f"\n  warning: {warning}" for warning in reading.warnings)
    return f"{reading.method}: {', '.join(parts)}{warnings}"
