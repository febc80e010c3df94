"""Read MATLAB files: LabChart's exports, the cuff rig's workspaces, or any vectors and matrices."""

from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.formats import cuff_workspace, labchart_mat
from pulserig.files.formats.base import InputFile
from pulserig.files.formats.matlab_variables import Variables, is_mat, load
from pulserig.files.table import Table
from pulserig.files.times import side_by_side
from pulserig.messages import Array

_RATE_NAMES = ("fs", "rate", "srate", "samplerate", "sample_rate", "samplingrate")
_WIDEST = 64
"""The most signals that a matrix may hold."""


def recognises(source: InputFile) -> bool:
    return is_mat(source.data)


def read(source: InputFile) -> Table:
    variables = load(source.data)
    if cuff_workspace.recognises(variables.arrays):
        return cuff_workspace.read(variables.arrays, source.path)
    if labchart_mat.recognises(variables):
        return labchart_mat.read(variables, source.path)
    return _vectors(variables, source.path)


def _vectors(variables: Variables, path: Path) -> Table:
    """Build a table from the vectors and matrices, grouped by their struct and their length."""
    arrays = variables.arrays
    groups: dict[tuple[str, int], dict[str, Array]] = {}
    for name, array in arrays.items():
        if array.ndim == 1 or (array.ndim == 2 and min(array.shape) <= _WIDEST):
            matrix = np.atleast_2d(array)
            rows = matrix.T if matrix.shape[0] > matrix.shape[1] else matrix
            struct, _, field = name.rpartition(".")
            unit, *_ = variables.texts.get(f"{name}_unit", [""])
            group = groups.setdefault((struct, rows.shape[1]), {})
            for number, row in enumerate(rows, 1):
                label = field if field == "time" else name
                label += f" {number}" if len(rows) > 1 else ""
                group[f"{label} [{unit}]" if unit else label] = row
    if not groups:
        raise InputError(
            f"it holds no vectors of numbers, and no matrix of up to {_WIDEST} signals. "
            "Save the signals that you need as variables of their own."
        )
    longest_first = sorted(groups.items(), key=lambda group: -group[0][1])
    table = side_by_side({", ".join(g): Table.of(path, g) for _, g in longest_first})
    rates = [a for name, a in arrays.items() if name.rpartition(".")[2].lower() in _RATE_NAMES]
    table.rate = next((float(rate) for rate in rates if not rate.ndim and rate > 0), None)
    table.prose = [text for texts in variables.texts.values() for text in texts]
    return table
