"""Read PhysioNet's WFDB records through wfdb.

The library opens whatever a path or a header names, even a URL. So it is given only checked copies
in a scratch folder.
"""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.encoding import as_text, read_bytes
from pulserig.files.formats.base import (
    LIMIT_MB,
    Block,
    Channel,
    InputFile,
    check_bytes,
    check_samples,
    table_of_blocks,
)
from pulserig.files.table import Table
from pulserig.messages import Array
from pulserig.system.extras import import_extra
from pulserig.system.saving import scratch_folder

_HEADER_LIMIT_MB = 4
_RECORD_LINE = re.compile(r"[-\w]+(?P<segments>/\d+)?\s+(?P<signals>\d+)(\s+[\d.].*)?")
_SIGNAL_LINE = re.compile(r"\S*\.[A-Za-z]\w*\s+\d+([x:+]\d+)*(\s.*)?")
_SEGMENT_LINE = re.compile(r"\S+\s+\d+")
_LENGTH = re.compile(r"\d{1,18}")
_PLAIN_NAME = re.compile(r"[-\w]+(\.\w+)?", re.ASCII)
_NO_FILE = "~"
_BITS = {"80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16, "24": 24}
"""The bits of a sample, by WFDB's number for its storage format."""
_OVERFLOW = 0.6
"""A step of more than this share of the format's range is taken for a wrap-around.

Such a step is shorter the other way round.
"""
_MOST_TURNS = 3
_CHECKSUM_RANGE = 1 << 16
_MICRO = str.maketrans("µμ", "uu")
"""Replaces the micro sign, because the library drops what is not ASCII and would read µV as V."""


def recognises(source: InputFile) -> bool:
    """Return whether the path is a WFDB header, a record's signal file, or a record's bare name."""
    return _header_beside(source.path) is not None or _is_header(_lines(source.opening))


def read(source: InputFile) -> Table:
    path = _header_beside(source.path)
    lines = _read_header(path) if path else _lines(source.decoded.text)
    record = _Record(path or source.path)
    if _record_line(lines)["segments"]:
        blocks = record.segments(lines)
    else:
        blocks = [Block(record.channels(lines))]
    table = table_of_blocks(source.path, blocks)
    table.notes += record.notes
    return table


def files_of(path: Path) -> list[Path]:
    """Return the files of the record that `path` belongs to, header first, or an empty list."""
    header = path if path.suffix.lower() == ".hea" else _header_beside(path)
    if not header:
        return []
    lines, record = _read_header(header), _Record(header)
    names = sorted(_files_in(lines) - {_NO_FILE})
    if not (_is_header(lines) and _record_line(lines)["segments"]):
        return [header, *map(record.beside, names)]
    segments = [record.beside(f"{name}.hea") for name in names]
    samples = {name for segment in segments for name in _files_in(_read_header(segment))}
    return [header, *segments, *map(record.beside, sorted(samples - {_NO_FILE}))]


class _Record:
    """A reader of the files that one header names, which counts them against the size limit."""

    def __init__(self, header: Path) -> None:
        self._header = header
        self._bytes = self._samples = 0
        self.notes: list[str] = []

    def segments(self, lines: list[str]) -> list[Block]:
        """Read each segment that the `lines` of a multi-segment header list, as a block."""
        blocks, frames = [], 0
        with scratch_folder() as folder:
            record = import_extra("wfdb").rdheader(_write_header(lines, folder))
        if not record.fs:
            raise ValueError("its header gives a rate of 0 Hz")
        for line in lines[1:]:
            name, length, *_ = *line.split(), ""
            if not _LENGTH.fullmatch(length):
                raise ValueError(f"'{line}' in its header is no segment's name and length")
            if name != _NO_FILE and int(length):  # neither a gap nor the list of all signals
                segment = _read_header(self.beside(f"{name}.hea"))
                blocks.append(Block(self.channels(segment), frames / record.fs))
            frames += int(length)
        return blocks

    def channels(self, lines: list[str]) -> list[Channel]:
        """Read the signals that the `lines` of a single-segment header list."""
        stated = _record_line(lines)
        if stated["segments"] or int(stated["signals"]) != len(lines) - 1:
            raise ValueError(f"its header does not list its {stated['signals']} signal(s)")
        if len(lines) == 1:
            return []
        wfdb = import_extra("wfdb")
        with scratch_folder() as folder:
            stored = self._copy(_files_in(lines), folder)
            name = _write_header(lines, folder)
            header = wfdb.rdheader(name)
            skew = max(skew or 0 for skew in header.skew)
            per_frame = sum(header.samps_per_frame)
            self._samples += (header.sig_len or stored // per_frame) * per_frame + skew * per_frame
            check_samples(self._samples)
            try:
                record = wfdb.rdrecord(name, physical=False, smooth_frames=False)
            except ValueError as error:
                raise ValueError(f"its signals are not as the header says: {error}") from error
        channels = []
        for index, values in enumerate(record.dac(expanded=True)):
            label, checksum = record.sig_name[index] or "", header.checksum[index]
            error_in_sum = (int(record.e_d_signal[index].sum()) - (checksum or 0)) % _CHECKSUM_RANGE
            if checksum and error_in_sum and not skew:
                self.notes.append(f"'{label}' fails its checksum, so some samples may be damaged")
            full_scale = 2 ** _BITS.get(record.fmt[index], 32) / abs(record.adc_gain[index])
            if (unwrapped := _unwrapped(values, full_scale)) is not None:
                self.notes.append(f"'{label}' overflows the range of its format, which was undone")
                values = unwrapped
            rate = record.fs * record.samps_per_frame[index]
            channels.append(Channel.regular(label, record.units[index], rate, values))
        return channels

    def _copy(self, names: set[str], folder: Path) -> int:
        """Copy the named files into `folder`, and return their total size in bytes."""
        before = self._bytes
        for name in sorted(names):
            data = read_bytes(self.beside(name), LIMIT_MB)
            self._bytes += len(data)
            check_bytes(self._bytes)
            (folder / name).write_bytes(data)
        return self._bytes - before

    def beside(self, name: str) -> Path:
        """Return the path of the file `name`, which must be a plain file in the header's folder."""
        path = self._header.parent / name
        folders = (self._header.parent.resolve(), self._header.resolve().parent)
        if not _PLAIN_NAME.fullmatch(name) or path.resolve().parent not in folders:
            raise InputError(
                f"its header names '{name}', which is not a plain file in the header's folder. "
                "Put the file there, and name it without a path."
            )
        if not path.is_file():
            raise InputError(
                f"its header names {name}, which is missing. Put it beside the header."
            )
        return path


def _unwrapped(values: Array, full_scale: float) -> Array | None:
    """Undo a signal's wrap-arounds at the ends of its range.

    Returns None if it has none, or if they add up to too many turns to be overflows.
    """
    known = np.isfinite(values)
    steps = np.diff(values[known], prepend=values[known][:1])
    turns = np.cumsum(np.sign(steps) * (np.abs(steps) > _OVERFLOW * full_scale))
    if not 0 < np.ptp(turns if len(turns) else 0) <= _MOST_TURNS:
        return None
    result = values.copy()
    result[known] -= full_scale * (turns - np.median(turns))
    return result


def _header_beside(path: Path) -> Path | None:
    """Return the header of the record that `path` names or holds the samples of, or None."""
    with suppress(OSError, ValueError, InputError):  # the file itself is read, or refused, later
        if not path.exists():
            header = Path(f"{path}.hea")
            return header if header.is_file() else None
        header = path.with_suffix(".hea")
        if header.is_file() and path.name in _files_in(_read_header(header)):
            return header
    return None


def _files_in(lines: list[str]) -> set[str]:
    return {line.split()[0] for line in lines[1:]}


def _read_header(path: Path) -> list[str]:
    return _lines(as_text(read_bytes(path, _HEADER_LIMIT_MB), path))


def _write_header(lines: list[str], folder: Path) -> str:
    """Write the header into `folder`, and return the record's name as the library takes it."""
    (folder / "header.hea").write_text("\n".join(lines).translate(_MICRO), "utf-8")
    return str(folder / "header")


def _lines(text: str) -> list[str]:
    """Return a header's lines, without blank ones and comments."""
    stripped = (line.strip() for line in text.splitlines())
    return [line for line in stripped if line and not line.startswith("#")]


def _is_header(lines: list[str]) -> bool:
    record = _RECORD_LINE.fullmatch(lines[0]) if len(lines) > 1 else None
    if not record:
        return False
    return bool((_SEGMENT_LINE if record["segments"] else _SIGNAL_LINE).fullmatch(lines[1]))


def _record_line(lines: list[str]) -> re.Match[str]:
    """Parse a header's first line, which gives the numbers of segments and signals."""
    if not (record := _RECORD_LINE.fullmatch(lines[0] if lines else "")):
        raise ValueError("its header does not start with the record's name and number of signals")
    return record
