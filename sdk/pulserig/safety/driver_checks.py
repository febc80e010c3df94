"""Check that the supervisor can use a pump's or a valve's driver, and that nothing else does."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

from pulserig.driver import Driver, SerialDriver
from pulserig.errors import InputError, explain, suggest
from pulserig.interfaces import Actuator, Pump, Valve

_CALLS: dict[str, tuple[type, str, tuple[object, ...], dict[str, object]]] = {
    "set_pump": (Pump, "self, power", (0.0,), {}),
    "set_valve": (Valve, "self, *, closed", (), {"closed": False}),
    "set_opening": (Valve, "self, opening", (0.5,), {}),
    "release": (Actuator, "self", (), {}),
}
"""Each method's interface and parameters, and how the supervisor calls it."""


def mistakes_in(device: Actuator) -> list[str]:
    """Return what is wrong with a pump's or a valve's driver, with where and how to mend it."""
    found = [*_in_release_command(device), *_in_methods(device)]
    return [f"{device.name}: in {_whereabouts(type(device))}, {mistake}" for mistake in found]


def _in_release_command(device: Actuator) -> Iterator[str]:
    example = 'such as `release_command = b"P0\\nV0\\n"`'
    watchdog = "If the device vents by itself when the computer falls silent, write None."
    try:
        command: object = device.release_command
    except Exception as error:
        is_missing = not hasattr(type(device), "release_command")
        yield (
            f"`release_command` {'is missing' if is_missing else f'raises {explain(error)}'}. "
            "On the class or in its constructor, give the bytes that stop the pump and open the "
            f"valve, {example}. {watchdog}"
        )
        return
    if not isinstance(command, bytes | bytearray | None):
        yield f"`release_command` is a {type(command).__name__}. It must be bytes, {example}."
    elif command and not isinstance(device, SerialDriver):
        yield (
            "the guard cannot send `release_command`, as the device is on no serial port. "
            "Inherit SerialDriver, or give the device a watchdog of its own and write "
            "`release_command = None`."
        )


def _in_methods(device: Actuator) -> Iterator[str]:
    for name, (interface, parameters, arguments, keywords) in _CALLS.items():
        if isinstance(device, interface) and not _takes(getattr(device, name), arguments, keywords):
            yield f"`{name}` cannot be called as it is. Write `def {name}({parameters})`."
    for name in ("confirmed", "opens_partly"):
        if inspect.isfunction(inspect.getattr_static(device, name, None)):
            yield f"`{name}` is a method, which always counts as true. Put `@property` above it."


def _takes(method: object, arguments: tuple[object, ...], keywords: dict[str, object]) -> bool:
    if not callable(method) or inspect.iscoroutinefunction(method):
        return False
    try:
        inspect.signature(method).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def _whereabouts(driver: type) -> str:
    try:
        line = inspect.getsourcelines(driver)[1]
    except (OSError, TypeError):  # it was typed in, or made at run time
        return f"the class {driver.__name__}"
    return f"the class {driver.__name__} ({inspect.getfile(driver)}:{line})"


@runtime_checkable
class Writable(Protocol):
    """A driver to which bytes can be sent."""

    def write(self, data: bytes) -> None: ...


def recipient(name: str, devices: Sequence[Driver]) -> Writable:
    """Return the device of this name for the step `send`, or raise an InputError.

    A pump, a valve and any device that shares a port with one are refused.
    """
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
