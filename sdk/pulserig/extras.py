"""Import an optional dependency, or say exactly how to get it."""

from importlib import import_module
from types import ModuleType

from pulserig.errors import DeviceError

EXTRAS = {"audio": "pyaudio", "video": "av", "i2c": "smbus2"}
"""The module that each extra brings."""


def import_extra(extra: str) -> ModuleType:
    try:
        return import_module(EXTRAS[extra])
    except ImportError as error:
        first = "sudo apt-get install portaudio19-dev gcc && " if extra == "audio" else ""
        raise DeviceError(
            f"the '{extra}' extra is not installed. "
            f"In pulserig's folder, run: {first}pip install '.[{extra}]'"
        ) from error
