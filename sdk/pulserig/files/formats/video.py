"""Read a video through PyAV, as each frame's time and mean colour."""

import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import numpy.typing as npt

from pulserig.errors import DeviceError
from pulserig.files.formats.base import InputFile
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.system import this_platform
from pulserig.system.extras import import_extra

Frames = Generator[tuple[float, Array], None, None]
"""A generator of video frames, each as its time and its mean red, green and blue."""
CAMERA_FORMAT = this_platform().camera_format
"""FFmpeg's name for this system's way to a camera."""

_RETRY_S = 0.002
_SILENT_S = 5.0
"""A camera takes a second or two to start. One that has no frame for this long has stopped."""


def file_frames(path: Path) -> Frames:
    """The frames of a video file.

    Opened here, so that FFmpeg never takes a path for a URL.
    """
    try:
        with path.open("rb") as file:
            yield from _frames(file, None, {"protocol_whitelist": "none"}, str(path))
    except OSError as error:
        raise DeviceError(f"cannot read {path}: {error.strerror}") from error


def live_frames(device: str, capture_format: str, rate: float, size: str | None = None) -> Frames:
    """The frames of a live camera. `size` is what to ask it for, such as 640x480."""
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
            converter = av.video.reformatter.VideoReformatter()  # a frame would make its own
            for frame in _decoded(container, name):
                if frame.time is None:
                    raise DeviceError(f"{name} has no frame times. Record it as MP4 or MKV.")
                yield frame.time, _mean(converter.reformat(frame, format="rgb24").to_ndarray())
    except (av.FFmpegError, ValueError) as error:
        raise DeviceError(f"cannot read video from {name} ({error}). Check its name.") from error


def _decoded(container: Any, name: str) -> Iterator[Any]:
    """Between its frames, a camera on macOS does not wait but answers "try again"."""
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
    """Adding whole rows as integers is many times quicker than `mean`, and as exact."""
    height, width, _ = pixels.shape
    columns = pixels.sum(axis=0, dtype=np.uint32)
    return np.asarray(columns.sum(axis=0, dtype=float) / (height * width))


_MATROSKA = b"\x1a\x45\xdf\xa3"
_SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".3gp", ".mpg", ".ts")
"""For the containers that start with no sure signature."""


def recognises(source: InputFile) -> bool:
    head = source.head
    is_signed = head[4:8] == b"ftyp" or head[8:12] == b"AVI " or head.startswith(_MATROSKA)
    return is_signed or source.path.suffix.lower() in _SUFFIXES


def read(source: InputFile) -> Table:
    path = source.path
    rows = np.array([(time, *mean) for time, mean in file_frames(path)]).reshape(-1, 4)
    return Table.of(path, dict(zip(("time [s]", "red", "green", "blue"), rows.T, strict=True)))
