"""Scales share no format, so a line counts if it ends in a number and perhaps a unit."""

import re

import numpy as np

from pulserig import Samples
from pulserig.toolkit import LineSplitter, conversion

_WEIGHT = re.compile(rb"(?:[A-Za-z ,:]*?)([-+]?) *(\d{1,7}(?:[.,]\d+)?) *([A-Za-z]*)")


class ScaleCodec:
    def __init__(self, unit: str) -> None:
        self._unit, self._lines, self._unreadable_bytes = unit, LineSplitter(), 0

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        grams = []
        for line in self._lines.feed(data):
            found = _WEIGHT.fullmatch(line.strip())
            if found and (factor := conversion(found[3].decode() or self._unit, "g")):
                grams.append(factor * float(found[1] + found[2].replace(b",", b".")))
            elif line.strip():
                self._unreadable_bytes += len(line) + 1
        return Samples({"grams": np.array(grams, float)})
