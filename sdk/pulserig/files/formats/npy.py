"""Read NumPy's .npy files, with a signal in each column, row or field of a record array."""

import io
import math

import numpy as np

from pulserig.errors import InputError
from pulserig.files.formats.base import InputFile
from pulserig.files.table import Column, Table


def recognises(source: InputFile) -> bool:
    return source.data.startswith(b"\x93NUMPY")


def read(source: InputFile) -> Table:
    data, path = source.data, source.path
    file = io.BytesIO(data)
    old = np.lib.format.read_magic(file) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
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
