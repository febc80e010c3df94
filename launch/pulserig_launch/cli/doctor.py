"""`pulserig doctor`: list the hardware and software that this computer can use.

It opens no serial port, so no board reboots.
"""

import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from pulserig import PulserigError
from pulserig.links.serial import permission_advice, usb_ports
from pulserig.registry import REGISTRIES
from pulserig.system.extras import EXTRAS, import_extra
from pulserig_launch.display import output


@dataclass(frozen=True)
class Check:
    """The result of one check, with what was found or what to fix."""

    subject: str
    ok: bool
    text: str


def doctor(as_json: bool) -> int:
    """Print every check's result. A failed check is not an error, as no rig needs everything."""
    checks = [*_serial_ports(), *_audio_inputs(), _bluetooth(), *_extras(), *_plug_ins()]
    if as_json:
        output.emit({"ok": True, "checks": [asdict(check) for check in checks]})
    else:
        rows = ((check.subject, "ok" if check.ok else "no", check.text) for check in checks)
        output.table("", ("check", "", ""), rows)
    return 0


def _serial_ports() -> Iterator[Check]:
    ports = usb_ports()
    if not ports:
        text = "no USB serial port. Plug a board in, with a cable that carries data."
        yield Check("serial", False, text)
    for path, usb_id in ports.items():
        is_denied = Path(path).is_absolute() and not os.access(path, os.R_OK | os.W_OK)
        advice = permission_advice() if is_denied else ""
        yield Check("serial", not is_denied, f"{path} ({usb_id}) {advice}")


def _audio_inputs() -> Iterator[Check]:
    from pulserig_drivers.contact_mic.portaudio import input_names

    try:
        names = input_names()
    except PulserigError as error:
        yield Check("audio", False, str(error))
        return
    if not names:
        yield Check("audio", False, "no input. Plug in the microphone or the sound card.")
    yield from (Check("audio", True, name) for name in names)


def _bluetooth() -> Check:
    from pulserig.links.ble_adapter import adapter_problem

    problem = adapter_problem()
    return Check("Bluetooth", not problem, problem or "an adapter is on")


def _extras() -> Iterator[Check]:
    for extra in dict.fromkeys(EXTRAS.values()):
        modules = [module for module in EXTRAS if EXTRAS[module] == extra]
        try:
            for module in modules:
                import_extra(module)
        except PulserigError as error:
            yield Check(f"extra {extra}", False, str(error))
        else:
            yield Check(f"extra {extra}", True, f"installed: {', '.join(modules)}")


def _plug_ins() -> Iterator[Check]:
    for registry in REGISTRIES:
        loaded = 0
        for name in registry.names():
            try:
                registry.load(name)
                loaded += 1
            except PulserigError as error:
                yield Check(f"{registry.kind}s", False, str(error))
        yield Check(f"{registry.kind}s", True, f"{loaded} load")
