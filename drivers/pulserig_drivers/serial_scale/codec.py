"""Scales share no format. A line counts if it has a weight, and nothing that speaks against it."""

import re
from collections import defaultdict

import numpy as np

from pulserig import Samples
from pulserig.toolkit import LineSplitter, conversion, read_line

_NO_WEIGHT = re.compile(
    r"\b(?:(?i:err\w*|over\w*|under\w*|high|low|tare|stat|cal)|OL|HH?|LL?|E|T|PT|TR|QT)\b"
)
"""An error, a load out of range, a tare or a count of pieces."""
_OVERLOAD = re.compile(r"[-+] *9{6}")
_STATE = re.compile(r"\b(?:[A-Z]{1,2}|(?i:net|gross|(?:un)?stable))\b[#?]?|\?")
"""Such as ST and US for stable and unstable, or G and N for gross and net."""
_GAP_AFTER_SIGN = re.compile(r"(?<=[-+]) +(?=[\d.])")
_DECIMAL_COMMA = re.compile(r"^(\D*\d+),(\d+\D*)$")
_POINT_LAST = re.compile(r"\d\.\d+(?![\d,])")
_GROUPING = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_SCALE_LINE = re.compile(rb"[A-Z, ]*[-+ ] *[\d.,]+ *(g|kg|oz|lb)[A-Z ?]*\r?")
_LINES_TO_TRUST = 3
"""A sketch's prompt, such as `Reference mass: 20`, comes once. Its weights keep coming."""
_MOST_LABELS = 100


class ScaleCodec:
    """Lines that are no weight come back as text."""

    def __init__(self, unit: str) -> None:
        self._unit, self._lines, self._unreadable_bytes = unit, LineSplitter(), 0
        self._label: str | None = None
        self._uses_points = False
        self._on_trial = defaultdict[str, list[float]](list)

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        grams, text = [], []
        for line in self._lines.feed(data):
            printed = line.decode("ascii", "replace").strip(" \t\r\x02\x03")
            if weight := self._weight(printed):
                grams += self._trusted(*weight)
            elif printed:
                self._unreadable_bytes += len(line) + 1
                text.append(printed)
        return Samples({"grams": np.array(grams, float)}, tuple(text))

    def _weight(self, printed: str) -> tuple[str, float] | None:
        """Its label and its grams. Of several numbers, the first with a unit of weight counts."""
        line = read_line(self._with_a_point(_GAP_AFTER_SIGN.sub("", printed)))
        if not line.numbers or is_complaint(printed) or _STATE.sub("", line.form.remark).strip():
            return None
        fields = line.form.fields
        at = next((at for at, field in enumerate(fields) if conversion(field.unit, "g")), 0)
        label, unit = _STATE.sub("", fields[at].label).strip(), fields[at].unit or self._unit
        factor = conversion(unit, "g")
        if not factor or not abs(grams := factor * line.numbers[at]) < np.inf:
            return None
        return (label, grams) if label or len(fields) == 1 else None

    def _with_a_point(self, printed: str) -> str:
        """Once a scale has printed a decimal point, its commas only group thousands."""
        self._uses_points = self._uses_points or bool(_POINT_LAST.search(printed))
        if self._uses_points and _GROUPING.search(printed):
            return _GROUPING.sub("", printed)
        return _DECIMAL_COMMA.sub(r"\1.\2", printed)

    def _trusted(self, label: str, grams: float) -> list[float]:
        if not label or label == self._label:
            return [grams]
        if self._label or len(self._on_trial) > _MOST_LABELS:
            return []
        self._on_trial[label].append(grams)
        if len(self._on_trial[label]) < _LINES_TO_TRUST:
            return []
        self._label = label
        return self._on_trial[label]


def is_complaint(line: str) -> bool:
    return bool(_NO_WEIGHT.search(line) or _OVERLOAD.search(line))


def is_a_scale(heard: bytes) -> bool:
    """Whether each line is one weight, padded and signed as only a scale prints it."""
    lines = heard.split(b"\n")[1:-1]
    return len(lines) >= _LINES_TO_TRUST and all(map(_SCALE_LINE.fullmatch, lines))
