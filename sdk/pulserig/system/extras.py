"""Import an optional dependency, or say exactly how to get it."""

from importlib import import_module
from types import ModuleType

from pulserig.errors import DeviceError
from pulserig.system import shell_line, this_platform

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
    """Import a module of one of pulserig's extras, or say in an error how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        extra = EXTRAS[module]
        first = this_platform().install_portaudio if extra == "audio" else None
        lines = filter(None, [first, shell_line("pip", "install", f".[{extra}]")])
        raise DeviceError(
            f"the '{extra}' extra is not installed. In pulserig's folder, run: {' && '.join(lines)}"
        ) from error
    except (OSError, RuntimeError) as error:  # it lacks a library of the system's
        raise DeviceError(f"{module} is installed, but does not load: {error}") from error
