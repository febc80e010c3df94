"""Video, through PyAV, as each frame's time and mean colour."""

from collections.abc import Generator
from pathlib import Path
from typing import IO

import numpy as np
import numpy.typing as npt

from pulserig.errors import DeviceError
from pulserig.extras import import_extra
from pulserig.messages import Array

Frames = Generator[tuple[float, Array], None, None]


def file_frames(path: Path) -> Frames:
    """Opened here, so that FFmpeg never takes a path for a URL."""
    try:
        with path.open("rb") as file:
            yield from _frames(file, None, {"protocol_whitelist": "none"}, str(path))
    except OSError as error:
        raise DeviceError(f"cannot read {path}: {error.strerror}") from error


def live_frames(device: str, capture_format: str, rate: float, size: str | None = None) -> Frames:
    """`size` is what to ask the camera for, such as 640x480."""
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
            for frame in container.decode(video=0):
                if frame.time is None:
                    raise DeviceError(f"{name} has no frame times. Record it as MP4 or MKV.")
                yield frame.time, _mean(converter.reformat(frame, format="rgb24").to_ndarray())
    except (av.FFmpegError, ValueError) as error:
        raise DeviceError(f"cannot read video from {name} ({error}). Check its name.") from error


def _mean(pixels: npt.NDArray[np.uint8]) -> Array:
    """Adding whole rows as integers is many times quicker than `mean`, and as exact."""
    height, width, _ = pixels.shape
    columns = pixels.sum(axis=0, dtype=np.uint32)
    return np.asarray(columns.sum(axis=0, dtype=float) / (height * width))
