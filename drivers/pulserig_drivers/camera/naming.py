"""Translate the user's name for a camera into FFmpeg's, which depends on the input format."""

import re

from pulserig import DeviceError
from pulserig.toolkit import import_extra

_NUMBERED = re.compile(r"(?:/dev/video)?(\d+)")
"""A camera's number, from 0. `/dev/videoN` works on every system, to keep launch files portable."""


def address_of(device: str, capture_format: str) -> str:
    """Return the address by which FFmpeg's `capture_format` opens the camera `device`."""
    numbered = _NUMBERED.fullmatch(device)
    match capture_format:
        case "v4l2" if numbered:
            return f"/dev/video{numbered[1]}"
        case "avfoundation" if numbered:
            return numbered[1]
        case "dshow" if numbered:
            return f"video={_nth_camera(int(numbered[1]), capture_format)}"
        case "dshow" if not device.startswith("video="):
            return f"video={device}"
    return device


def _nth_camera(number: int, capture_format: str) -> str:
    """Return the name of the camera with this number, or raise a DeviceError if there is none."""
    av = import_extra("av")
    try:
        devices = av.enumerate_input_devices(capture_format)
    except (AttributeError, av.FFmpegError):  # an older PyAV cannot list them
        devices = []
    cameras = [device for device in devices if "video" in device.media_types]
    if number >= len(cameras):
        found = ", ".join(f"'{camera.description}'" for camera in cameras) or "none"
        raise DeviceError(
            f"there is no camera {number} (found: {found}). "
            "Plug it in, or set `device` to its name as Device Manager shows it."
        )
    return str(cameras[number].name)
