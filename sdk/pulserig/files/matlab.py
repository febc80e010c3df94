"""MATLAB files: plain vectors and matrices, and the cuff rig's original workspace."""

import io
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from pulserig.errors import InputError
from pulserig.files.table import Column, Table
from pulserig.files.times import side_by_side
from pulserig.messages import Array

_RATE_NAMES = ("fs", "rate", "srate", "samplerate", "sample_rate", "samplingrate")
_WIDEST = 64
_SCRIPT_GAIN, _SCRIPT_OFFSET, _SCRIPT_AUDIO_HZ = 9, 29, 8000


def parse_mat(data: bytes, path: Path, limit_mb: int) -> Table:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a version 7.3 file. In MATLAB, save it again with '-v7'.")
    file: Any = io.BytesIO(data)
    if sum([8 * math.prod(shape) for _, shape, _ in whosmat(file)]) > limit_mb << 20:
        raise InputError(f"it unpacks to more than the limit of {limit_mb} MB. Split it.")
    content = loadmat(file, simplify_cells=True)
    arrays = dict(_arrays(content))
    if "handles.data1" in arrays:
        return _cuff_workspace(arrays, path)

    groups: dict[tuple[str, int], dict[str, Array]] = {}
    for name, array in arrays.items():
        if array.ndim == 1 or (array.ndim == 2 and min(array.shape) <= _WIDEST):
            matrix = np.atleast_2d(array)
            rows = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
            struct, _, field = name.rpartition(".")
            unit = content[struct].get(f"{field}_unit") if struct in content else None
            group = groups.setdefault((struct, rows.shape[1]), {})
            for number, row in enumerate(rows, 1):
                label = field if field == "time" else name
                label += f" {number}" if len(rows) > 1 else ""
                group[f"{label} [{unit}]" if isinstance(unit, str) and unit else label] = row
    if not groups:
        raise InputError("it holds no vectors or matrices of numbers")
    longest_first = sorted(groups.items(), key=lambda group: -group[0][1])
    table = side_by_side({", ".join(g): Table.of(path, g) for _, g in longest_first})
    rates = [a for name, a in arrays.items() if name.rpartition(".")[2].lower() in _RATE_NAMES]
    table.rate = next((float(rate) for rate in rates if not rate.ndim and rate > 0), None)
    return table


def _arrays(content: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in content.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, int | float | np.ndarray) and not name.startswith("__"):
            array = np.asarray(value)
            if array.size and array.dtype.kind in "iuf":
                yield prefix + name, array.astype(float)


def _cuff_workspace(arrays: Mapping[str, Array], path: Path) -> Table:
    """The rig's script turned mV into mmHg in every column, time too, and in all rows but one."""
    board = arrays["handles.data1"].copy()
    if board.ndim != 2:
        raise InputError("handles.data1 holds no samples")
    board[1:] = (board[1:] - _SCRIPT_OFFSET) / _SCRIPT_GAIN
    times = (board[:, 0] - board[0, 0]) / 1000
    signals = {"cuff/pressure [mmHg]": (times, board[:, 1] * _SCRIPT_GAIN + _SCRIPT_OFFSET)}
    if board.shape[1] > 2:
        signals["cuff/tag [count]"] = (times, board[:, 2].round())
    # The streams share no clock, but the script stops them all at once.
    if (ppg := arrays.get("handles.data3", np.empty(0))).ndim == 2:
        ppg_times = (ppg[:, 0] - ppg[-1, 0]) / 1000 + times[-1]
        signals["finger/ppg [count]"] = (ppg_times, ppg[:, 1])
        if ppg.shape[1] > 2:
            signals["finger/tag [count]"] = (ppg_times, ppg[:, 2])
    if (audio := arrays.get("audioSignal1", np.empty(()))).ndim == 1:
        signals["mic/audio [FS]"] = (
            np.arange(-len(audio), 0) / _SCRIPT_AUDIO_HZ + times[-1],
            audio,
        )
    columns = [
        Column(number, name, values, times=own_times)
        for number, (name, (own_times, values)) in enumerate(signals.items(), 1)
    ]
    note = "read as the cuff rig's workspace: time scaling undone, streams aligned at their ends"
    return Table(path, columns, (), [note])
