"""Read a video file or a camera through PyAV, as each frame's time and mean colour.

This is apart from `formats`, so that a camera's driver does not load every file reader.
"""

import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from pulserig.errors import DeviceError
from pulserig.messages import Array
from pulserig.system import this_platform
from pulserig.system.extras import import_extra

Frames = Generator[tuple[float, Array], None, None]
"""A generator of video frames, each as its time in seconds and its mean RGB, from 0 to 255."""
CAMERA_FORMAT = this_platform().camera_format
"""The name of FFmpeg's input format for cameras on this operating system."""

_RETRY_S = 0.002
_SILENT_S = 5.0
"""A camera that gives no frame for this long has stopped. It takes a second or two to start."""


def file_frames(path: Path) -> Frames:
    """Yield the time in seconds and the mean colour of each frame of the video file at `path`.

    Raises DeviceError if the file cannot be read as a video.
    """
    try:
        # The file is opened here so that FFmpeg never takes its path for a URL.
        with path.open("rb") as file:
            yield from _frames(file, None, {"protocol_whitelist": "none"}, str(path))
    except OSError as error:
        raise DeviceError(f"cannot read {path}: {error.strerror}") from error


def live_frames(device: str, capture_format: str, rate: float, size: str | None = None) -> Frames:
    """Return a generator of the time in seconds and the mean colour of a camera's frames.

    `device` names the camera to FFmpeg's input format `capture_format`, which is usually
    `CAMERA_FORMAT`. The camera is asked for `rate` frames a second, and for the `size` in pixels,
    such as `640x480`. The generator raises DeviceError if the camera fails or stops.
    """
    options = {"framerate": f"{rate:g}"} | ({"video_size": size} if size else {})
    return _frames(device, capture_format, options, device)


def _frames(
    source: IO[bytes] | str, form: str | None, options: dict[str, str], name: str
) -> Frames:
    av = import_extra("av")
    try:
        with av.open(source, "r", format=form, options=options) as container:
            if not container.streams.video:
                raise DeviceError(f"{name} holds no video")
            # One converter is reused, because each frame would otherwise build its own.
            converter = av.video.reformatter.VideoReformatter()
            for frame in _decoded(container, name):
                if frame.time is None:
                    raise DeviceError(f"{name} has no frame times. Record it as MP4 or MKV.")
                yield frame.time, _mean(converter.reformat(frame, format="rgb24").to_ndarray())
    except (av.FFmpegError, ValueError) as error:
        raise DeviceError(f"cannot read video from {name} ({error}). Check its name.") from error


def _decoded(container: Any, name: str) -> Iterator[Any]:
    """Yield the decoded frames, and raise DeviceError if none comes for too long.

    Between frames, a camera on macOS does not block but answers "try again", so this retries.
    """
    give_up_at = time.monotonic() + _SILENT_S
    while time.monotonic() < give_up_at:
        try:
            for frame in container.decode(video=0):
                yield frame
                give_up_at = time.monotonic() + _SILENT_S
            return
        except BlockingIOError:
            time.sleep(_RETRY_S)
    raise DeviceError(f"{name} gave no frame for {_SILENT_S:g} s. Check its cable.")


def _mean(pixels: npt.NDArray[np.uint8]) -> Array:
    """Return a frame's mean colour. Summing rows as integers is as exact as `mean`, and faster."""
    height, width, _ = pixels.shape
    columns = pixels.sum(axis=0, dtype=np.uint32)
    return np.asarray(columns.sum(axis=0, dtype=float) / (height * width))
