"""Read a file of any format into a table. The content decides the format, not the file's name."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pulserig.errors import InputError, PulserigError, naming
from pulserig.files.formats import (
    biopac,
    edf,
    labchart_text,
    labview,
    matlab,
    npy,
    recording,
    video,
    wav,
    wfdb,
    workbook,
    xdf,
)
from pulserig.files.formats.base import LIMIT_MB, InputFile
from pulserig.files.formats.recording import signal_name
from pulserig.files.formats.text import read_plain_text
from pulserig.files.table import MOST_COLUMNS, Table, TooWideError
from pulserig.system.progress import working

__all__ = ["FORMATS", "is_recording", "read_table", "signal_name"]


class FileFormat(NamedTuple):
    """A file format: its name in messages, a test for its files, and its reader.

    `recognises` is asked about every file, so it should be cheap and must not need an extra. `read`
    raises InputError with advice for a file that it declines. Any other exception, such as a
    ValueError with the cause, is reported as damage.
    """

    name: str
    recognises: Callable[[InputFile], bool]
    read: Callable[[InputFile], Table]


# The first that recognises a file reads it. Recordings and videos have no limit of size, so they
# come before any that loads the file. A WFDB header knows more than the .mat file that it names.
FORMATS = (
    FileFormat("recording", recording.recognises, recording.read),
    FileFormat("video", video.recognises, video.read),
    FileFormat("WFDB", wfdb.recognises, wfdb.read),
    FileFormat("WAV", wav.recognises, wav.read),
    FileFormat("npy", npy.recognises, npy.read),
    FileFormat("EDF", edf.recognises, edf.read),
    FileFormat("xlsx", workbook.recognises, workbook.read),
    FileFormat("XDF", xdf.recognises, xdf.read),
    FileFormat("MATLAB", matlab.recognises, matlab.read),
    FileFormat("BIOPAC", biopac.recognises, biopac.read),
    FileFormat("LabVIEW", labview.recognises, labview.read),
    FileFormat("LabChart", labchart_text.recognises, labchart_text.read),
)


def read_table(path: Path) -> Table:
    """Read the file at `path` with the first format that recognises it, or else as plain text.

    Raises InputError, naming the file, if it is unreadable, damaged, empty or too large.
    """
    source = InputFile(path, LIMIT_MB)
    with working(path.name):
        form = next((form for form in FORMATS if form.recognises(source)), None)
        table = _read_as(form, source) if form else read_plain_text(source)
    # Our own recordings must always open, however many channels they have.
    if len(table.columns) > MOST_COLUMNS and not recording.recognises(source):
        raise TooWideError.of(path, len(table.columns))
    return table


def is_recording(path: Path) -> bool:
    """Return whether the file at `path` starts like an MCAP recording."""
    return recording.recognises(InputFile(path, LIMIT_MB))


def _read_as(form: FileFormat, source: InputFile) -> Table:
    """Read a file in one format, turning any failure into an InputError that names the file."""
    path = source.path
    try:
        with naming(path), warnings.catch_warnings(action="ignore"):
            table = form.read(source)
    except PulserigError as error:  # a missing extra or a bad video is this file's problem too
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:  # on damaged input, the libraries raise whatever they meet
        raise InputError(
            f"{path} is a damaged {form.name} file ({error}). Save or copy it again."
        ) from error
    if not table.columns or not len(table.columns[0].cells):
        raise InputError("; ".join([f"{path} holds no samples", *table.notes]))
    return table
