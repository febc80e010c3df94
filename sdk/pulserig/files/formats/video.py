"""Read a video file as a table of each frame's mean colour."""

import numpy as np

from pulserig.files.formats.base import InputFile
from pulserig.files.table import Table
from pulserig.files.video import file_frames

_MATROSKA = b"\x1a\x45\xdf\xa3"
_SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".3gp", ".mpg", ".ts")
"""The suffixes by which to recognise containers that have no reliable signature."""


def recognises(source: InputFile) -> bool:
    head = source.head
    is_signed = head[4:8] == b"ftyp" or head[8:12] == b"AVI " or head.startswith(_MATROSKA)
    return is_signed or source.path.suffix.lower() in _SUFFIXES


def read(source: InputFile) -> Table:
    path = source.path
    rows = np.array([(time, *mean) for time, mean in file_frames(path)]).reshape(-1, 4)
    return Table.of(path, dict(zip(("time [s]", "red", "green", "blue"), rows.T, strict=True)))
