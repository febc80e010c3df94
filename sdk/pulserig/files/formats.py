"""From a path to a table, whatever its format. The content decides, not the name."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np

from pulserig.errors import InputError, PulserigError, naming
from pulserig.extras import import_extra
from pulserig.files.delimited import parse_delimited, tabulate
from pulserig.files.table import Column, Table
from pulserig.files.text import as_text, read_bytes, read_head
from pulserig.files.times import side_by_side
from pulserig.files.video import file_frames
from pulserig.messages import Signal, joined
from pulserig.recording.reader import Recording, topics_in

LIMIT_MB = 256

_VIDEO_SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".webm", ".m4v", ".3gp", ".mpg", ".ts")
_MOST_CELLS = 20_000_000


def read_table(path: Path) -> Table:
    head = read_head(path)
    if head.startswith(b"\x89MCAP"):
        return _recording(Recording(path))
    if head[4:8] == b"ftyp" or path.suffix.lower() in _VIDEO_SUFFIXES:
        return _guarded("video", path, lambda: _video(path))
    data = read_bytes(path, LIMIT_MB)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook. Save it as .xlsx or .csv.")
    for kind, (signature, reader) in _BINARY.items():
        if data.startswith(signature) and (kind != "EDF" or data[168:170].isdigit()):
            return _guarded(kind, path, lambda: reader(data, path))  # noqa: B023
    return parse_delimited(as_text(data, path), path)


def _guarded(kind: str, path: Path, read: Callable[[], Table]) -> Table:
    try:
        with naming(path), warnings.catch_warnings(record=True, action="always") as doubts:
            table = read()
    except PulserigError as error:  # a missing extra or a bad video is this file's problem too
        raise InputError(str(error)) from error
    except Exception as error:  # on damaged input, the libraries raise whatever they meet
        raise InputError(f"{path} is a damaged {kind} file ({error}). Save it again.") from error
    if not table.columns or not len(table.columns[0].cells):
        raise InputError(f"{path} holds no samples")
    table.notes += [str(doubt.message) for doubt in doubts or [] if kind in ("WAV", "EDF")]
    return table


def _recording(recording: Recording) -> Table:
    topics = {n: t for n, t in topics_in(recording).items() if t.message_type is Signal}
    blocks: dict[str, list[Signal]] = {}
    for topic, block, _ in recording.messages(*topics):
        if isinstance(block, Signal):
            blocks.setdefault(topic, []).append(block)
    columns: list[Column] = []
    for topic in (topic for topic in topics if topic in blocks):
        signal = joined(blocks.pop(topic))
        for channel, unit in zip(signal.channels, signal.units, strict=True):
            name = f"{signal_name(topic, channel, signal.channels)} [{unit}]"
            derived = topics[topic].source == "node"
            columns.append(
                Column(len(columns) + 1, name, signal[channel], times=signal.times, derived=derived)
            )
    if not columns:
        raise InputError(f"{recording.path} holds no samples")
    return Table(recording.path, columns, ())


def signal_name(topic: str, channel: str, channels: tuple[str, ...]) -> str:
    return topic if len(channels) == 1 else f"{topic}:{channel}"


def _video(path: Path) -> Table:
    rows = np.array([(time, *mean) for time, mean in file_frames(path)]).reshape(-1, 4)
    return Table.of(path, dict(zip(("time [s]", "red", "green", "blue"), rows.T, strict=True)))


def _wav(data: bytes, path: Path) -> Table:
    from scipy.io import wavfile

    rate, samples = wavfile.read(io.BytesIO(data))
    values = samples.astype(float).reshape(len(samples), -1)
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
        values = values / full_scale - (samples.dtype.kind == "u")
    times = np.arange(len(values)) / rate
    columns = [Column(n, "", channel, times=times) for n, channel in enumerate(values.T, 1)]
    return Table(path, columns, ())


def _npy(data: bytes, path: Path) -> Table:
    file = io.BytesIO(data)
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded. Save plain numbers.")
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError("it is shorter than its header says")
    array = np.load(io.BytesIO(data), allow_pickle=False).squeeze()
    if array.dtype.names:
        return Table.of(path, {name: array[name] for name in array.dtype.names})
    if array.ndim not in (1, 2):
        raise InputError(f"its array has the shape {array.shape}. Save one signal a column.")
    matrix = np.atleast_2d(array).astype(float)
    signals = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
    columns = [Column(n, "", signal) for n, signal in enumerate(signals, 1)]
    return Table(path, columns, range(1, signals.shape[1] + 1))


def _edf(data: bytes, path: Path) -> Table:
    edf = import_extra("edfio").read_edf(data)
    columns = []
    for number, signal in enumerate(edf.signals, 1):
        name = signal.transducer_type if "/" in signal.transducer_type else signal.label
        name += f" [{signal.physical_dimension}]" if signal.physical_dimension else ""
        times, values = np.arange(len(signal.data)) / signal.sampling_frequency, signal.data.copy()
        for note in edf.annotations:  # EDF cannot hold a gap, so `export` fills and marks it
            if note.text == f"gap in {signal.transducer_type}":
                values[(times >= note.onset) & (times < note.onset + note.duration)] = np.nan
        columns.append(Column(number, name, values, times=times))
    return Table(path, columns, ())


def _xlsx(data: bytes, path: Path) -> Table:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive, but no .xlsx workbook. Unpack or convert it.")
        if sum(entry.file_size for entry in archive.infolist()) > LIMIT_MB << 20:
            raise InputError(f"it unpacks to more than the limit of {LIMIT_MB} MB. Split it.")
    book = import_extra("openpyxl").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    tables: dict[str, Table] = {}
    cells, refusal = 0, InputError(f"{path} is empty")
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = {}
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if (cells := cells + len(values) + 1) > _MOST_CELLS:
                raise InputError(f"it has more than the limit of {_MOST_CELLS} cells. Split it.")
            if any(row := [_cell_text(value) for value in values]):
                rows[line] = row[: max(at for at, cell in enumerate(row) if cell) + 1]
        try:
            tables |= {sheet.title: tabulate(rows, path)} if rows else {}
        except InputError as error:
            refusal = error
    if not tables:
        raise refusal
    return side_by_side(tables)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value).strip()


def _mat(data: bytes, path: Path) -> Table:
    from pulserig.files.matlab import parse_mat

    return parse_mat(data, path, LIMIT_MB)


_BINARY: dict[str, tuple[bytes | tuple[bytes, ...], Callable[[bytes, Path], Table]]] = {
    "WAV": ((b"RIFF", b"RIFX", b"RF64"), _wav),
    "npy": (b"\x93NUMPY", _npy),
    "EDF": (b"0       ", _edf),
    "xlsx": (b"PK\x03\x04", _xlsx),
    "MATLAB": ((b"MATLAB 5.0", b"MATLAB 7.3"), _mat),
}
