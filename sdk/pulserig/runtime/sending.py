"""Which devices a procedure may write to. Nothing reaches a pump or a valve this way."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from pulserig.driver import Driver
from pulserig.errors import InputError, suggest
from pulserig.interfaces import Actuator


@runtime_checkable
class Writable(Protocol):
    def write(self, data: bytes) -> None: ...


def recipient(name: str, devices: Sequence[Driver]) -> Writable:
    by_name = {device.name: device for device in devices}
    if not (device := by_name.get(name)):
        raise InputError(f"unknown device '{name}'. {suggest(name, by_name)}")
    guarded = [other for other in devices if isinstance(other, Actuator)]
    if any(other is device or _port(other) == _port(device) != "" for other in guarded):
        raise InputError(
            f"nothing may be sent to '{name}': it drives a pump or a valve, "
            "which only the safety supervisor commands"
        )
    if not isinstance(device, Writable):
        raise InputError(f"nothing can be sent to '{name}': its driver has no `write`")
    return device


def _port(device: Driver) -> str:
    return str(getattr(device.settings, "port", ""))
