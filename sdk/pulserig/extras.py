"""Import an optional dependency, or say exactly how to get it."""

from importlib import import_module
from types import ModuleType

from pulserig.errors import DeviceError

EXTRAS = {
    "pyaudio": "audio",
    "av": "video",
    "smbus2": "i2c",
    "pylsl": "lsl",
    "edfio": "export",
    "openpyxl": "export",
    "wfdb": "formats",
    "bioread": "formats",
    "pyxdf": "formats",
    "h5py": "formats",
}
"""The extra that brings each module."""


def import_extra(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        extra = EXTRAS[module]
        first = "sudo apt-get install portaudio19-dev gcc && " if extra == "audio" else ""
        raise DeviceError(
            f"the '{extra}' extra is not installed. "
            f"In pulserig's folder, run: {first}pip install '.[{extra}]'"
        ) from error
