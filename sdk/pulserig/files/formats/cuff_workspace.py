"""Read the MATLAB workspace that the cuff rig's original script saves."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.table import Column, Table
from pulserig.messages import Array

_SCRIPT_GAIN, _SCRIPT_OFFSET, _SCRIPT_AUDIO_HZ = 9, 29, 8000
_LARGEST_MS = 1e15
"""A time in milliseconds far beyond what a board counts to."""


def recognises(arrays: Mapping[str, Array]) -> bool:
    return "handles.data1" in arrays


def read(arrays: Mapping[str, Array], path: Path) -> Table:
    """Build a table from the workspace's `arrays`, undoing the script's scaling of the times.

    The script converted every column from mV to mmHg, even the time, in all rows but the first.
    """
    board = arrays["handles.data1"].copy()
    if board.ndim != 2:
        raise InputError("handles.data1 holds no samples")
    board[1:] = (board[1:] - _SCRIPT_OFFSET) / _SCRIPT_GAIN
    notes = ["read as the cuff rig's workspace: time scaling undone, streams aligned at their ends"]
    board = _timed_rows(board, "handles.data1", notes)
    times = (board[:, 0] - board[0, 0]) / 1000
    signals = {"cuff/pressure [mmHg]": (times, board[:, 1] * _SCRIPT_GAIN + _SCRIPT_OFFSET)}
    if board.shape[1] > 2:
        signals["cuff/tag [count]"] = (times, board[:, 2].round())
    # The streams share no clock, but the script stops them all at once.
    if (ppg := arrays.get("handles.data3", np.empty(0))).ndim == 2:
        ppg = _timed_rows(ppg, "handles.data3", notes)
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
    return Table(path, columns, (), notes)


def _timed_rows(rows: Array, name: str, notes: list[str]) -> Array:
    """Drop the rows without a valid time, and add a note if there are any.

    Times count from the first or the last row, so one invalid time there would spoil them all.
    """
    is_timed = np.abs(rows[:, 0]) < _LARGEST_MS
    if not is_timed.any():
        raise InputError(f"{name} holds no times")
    if not is_timed.all():
        notes.append(f"skipped {(~is_timed).sum()} row(s) of {name} without a time")
    return np.asarray(rows[is_timed])
