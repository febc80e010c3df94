"""`pulserig decode`: run bytes that were captured from a port through a driver's codec."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from pulserig import DeviceError, InputError
from pulserig.component import settings_of
from pulserig.files.encoding import read_bytes
from pulserig.registry import DRIVERS
from pulserig_launch.display import output
from pulserig_launch.launchfile.arguments import settings_from_options
from pulserig_launch.launchfile.code import load_user_class

_LIMIT_MB = 256
_CONVERSIONS = ("scale", "offset", "mmhg_per_mv", "offset_mmhg", "contact_area_mm2", "model")
"""The keys, in settings or in a calibration, that convert a raw value to a physical unit."""


def decode(driver: str, capture: Path, options: Mapping[str, str], as_json: bool) -> int:
    """Decode the file `capture` and print its channels. Return 1 if it holds no samples."""
    cls = load_user_class(DRIVERS, driver)
    model = settings_of(cls)
    unused = {"port": "capture"} if "port" in model.model_fields else {}
    device = cls(driver, settings_from_options(model, {**unused, **options}))
    if _converts(device.settings.model_dump(exclude_defaults=True)):
        raise InputError(
            "`decode` gives the values as the device sent them, so a gain, an offset or a "
            "calibration's curve would have no effect. Leave it out of --set."
        )
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            channels, dropped = device.decode(read_bytes(capture, _LIMIT_MB))
    except DeviceError as error:
        raise InputError(f"{capture}: {error}") from error

    notes = [str(warning.message) for warning in caught or []]
    for note in notes:
        output.note(f"{capture}: {note}")
    result: dict[str, object] = {"ok": any(map(len, channels.values())), "warnings": notes}
    if not result["ok"]:
        result["reason"] = f"{capture} holds no samples for {driver}. Check the driver's settings."
        output.note(str(result["reason"]))
    if as_json:
        lists = {
            name: [int(v) if v.is_integer() else v for v in values.astype(float).tolist()]
            for name, values in channels.items()
        }
        output.emit(result | {"channels": lists, "dropped_bytes": dropped})
    else:
        rows = (
            (name, str(len(v)), *(f"{x:.10g}" for x in (v[0], v.min(), v.max())))
            for name, v in channels.items()
            if len(v)
        )
        output.table("", ("channel", "samples", "first", "lowest", "highest"), rows)
        output.say(f"\n{dropped} bytes were dropped. For every value, add --json.")
    return 0 if result["ok"] else 1


def _converts(settings: Mapping[str, object]) -> bool:
    """Return whether `settings`, at any depth, ask for a conversion of the raw values."""
    return any(
        _converts(value) if isinstance(value, dict) else key in _CONVERSIONS
        for key, value in settings.items()
    )
