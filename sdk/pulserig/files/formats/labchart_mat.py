"""Read LabChart's MATLAB export.

All samples lie end to end in `data`. The other matrices have a row for each channel and a column
for each block, and their indices count from 1.
"""

import math
from pathlib import Path

import numpy as np

from pulserig.errors import InputError
from pulserig.files.formats.base import Block, Channel, Comment, check_samples, table_of_blocks
from pulserig.files.formats.matlab_variables import Variables
from pulserig.files.table import Table
from pulserig.messages import Array

_DAY_S = 86400
_FIELDS_OF_A_COMMENT = 5
_BY_CHANNEL = ("datastart", "dataend", "samplerate", "scaleoffset", "scaleunits", "unittextmap")
_BY_BLOCK = ("blocktimes", "tickrate")
_INDICES = ("datastart", "dataend")
_LARGEST_INDEX = 2**53


def recognises(variables: Variables) -> bool:
    return {"datastart", "dataend", "samplerate"} <= variables.arrays.keys()


def read(variables: Variables, path: Path) -> Table:
    arrays = variables.arrays
    if "data" not in arrays or "titles" not in variables.texts:
        raise InputError("it lacks LabChart's `data` or `titles`. Export it again.")
    titles, blocks = variables.texts["titles"], []
    block_count = math.ceil(arrays["datastart"].size / len(titles))
    _check_matrices(arrays, len(titles), block_count)
    check_samples(int(np.abs(arrays["dataend"].ravel() - arrays["datastart"].ravel()).sum()))
    for block in range(block_count):
        channels = [_channel(variables, row, block) for row in range(len(titles))]
        start = arrays["blocktimes"].flat[block] * _DAY_S if "blocktimes" in arrays else None
        blocks.append(Block([c for c in channels if c], start, _comments(variables, block)))
    return table_of_blocks(path, blocks)


def _check_matrices(arrays: dict[str, Array], channels: int, blocks: int) -> None:
    sizes = dict.fromkeys(_BY_CHANNEL, channels * blocks) | dict.fromkeys(_BY_BLOCK, blocks)
    for name, size in sizes.items():
        if name in arrays and arrays[name].size != size:
            raise ValueError(f"`{name}` does not fit {channels} channel(s) in {blocks} block(s)")
    for name in _INDICES:
        if not (np.abs(arrays[name]) < _LARGEST_INDEX).all():
            raise ValueError(f"`{name}` holds what is no index")
    if "com" in arrays and arrays["com"].size % _FIELDS_OF_A_COMMENT:
        raise ValueError("`com` holds a part of a comment")


def _text(variables: Variables, name: str, number: float) -> str:
    """Return row `number`, counted from 1, of the text matrix `name`."""
    texts = variables.texts.get(name, [])
    if not 1 <= number <= len(texts):
        raise ValueError(f"`{name}` has no row {number:g}")
    return texts[int(number) - 1]


def _channel(variables: Variables, row: int, block: int) -> Channel | None:
    """Return one channel of one block, or None if it was switched off in that block."""
    arrays, titles = variables.arrays, variables.texts["titles"]

    def entry(name: str, default: float = 0) -> float:
        if name not in arrays:
            return default
        return float(arrays[name].reshape(len(titles), -1)[row, block])

    data, first, last = arrays["data"].reshape(-1), int(entry("datastart")), int(entry("dataend"))
    if first < 1:
        return None
    if not first <= last <= len(data):
        raise ValueError(f"'{titles[row]}' is said to lie outside the samples")
    # Only an export of 16-bit integers has an offset and a scale.
    values: Array = (data[first - 1 : last] + entry("scaleoffset")) * entry("scaleunits", 1)
    unit_number = entry("unittextmap")
    unit = _text(variables, "unittext", unit_number) if unit_number > 0 else ""
    return Channel.regular(titles[row], unit, entry("samplerate"), values)


def _comments(variables: Variables, block: int) -> list[Comment]:
    arrays = variables.arrays
    if "comtext" not in variables.texts or not {"com", "tickrate"} <= arrays.keys():
        return []
    return [
        Comment(tick / arrays["tickrate"].flat[block], _text(variables, "comtext", text))
        for _, its_block, tick, _, text in arrays["com"].reshape(-1, _FIELDS_OF_A_COMMENT)
        if its_block == block + 1
    ]
