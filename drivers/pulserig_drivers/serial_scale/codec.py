"""Parse the lines that scales print.

Scales share no format, so a line is accepted if it has a weight and no sign of an error.
"""

import re
from collections import defaultdict

import numpy as np

from pulserig import Samples
from pulserig.toolkit import LineSplitter, conversion, read_line

_NO_WEIGHT = re.compile(
    r"\b(?:(?i:err\w*|over\w*|under\w*|high|low|tare|stat|cal)|OL|HH?|LL?|E|T|PT|TR|QT)\b"
)
"""Matches the words for an error, a load out of range, a tare or a count of pieces."""
_OVERLOAD = re.compile(r"[-+] *9{6}")
_STATE = re.compile(r"\b(?:[A-Z]{1,2}|(?i:net|gross|(?:un)?stable))\b[#?]?|\?")
"""Matches status marks, such as ST and US for stable and unstable, or G and N for gross and net."""
_GAP_AFTER_SIGN = re.compile(r"(?<=[-+]) +(?=[\d.])")
_DECIMAL_COMMA = re.compile(r"^(\D*\d+),(\d+\D*)$")
_POINT_LAST = re.compile(r"\d\.\d+(?![\d,])")
_GROUPING = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
_SCALE_LINE = re.compile(rb"[A-Z, ]*[-+ ] *[\d.,]+ *(g|kg|oz|lb)[A-Z ?]*\r?")
_LINES_TO_TRUST = 3
"""How often a label must appear before its numbers count as weights. A sketch prints a prompt such
as `Reference mass: 20` only once, but its weights again and again.
"""
_MAX_LABELS = 100


class ScaleCodec:
    """A codec that gives the column `grams`, and passes on lines without a weight as text."""

    def __init__(self, unit: str) -> None:
        self._unit, self._lines, self._unreadable_bytes = unit, LineSplitter(), 0
        self._label: str | None = None
        self._uses_points = False
        self._unconfirmed = defaultdict[str, list[float]](list)

    @property
    def dropped_bytes(self) -> int:
        return self._lines.dropped_bytes + self._unreadable_bytes

    def feed(self, data: bytes) -> Samples:
        grams, text = [], []
        for line in self._lines.feed(data):
            printed = line.decode("ascii", "replace").strip(" \t\r\x02\x03")
            if weight := self._parse_weight(printed):
                grams += self._filter_by_label(*weight)
            elif printed:
                self._unreadable_bytes += len(line) + 1
                text.append(printed)
        return Samples({"grams": np.array(grams, float)}, tuple(text))

    def _parse_weight(self, printed: str) -> tuple[str, float] | None:
        """Return the label and the weight in grams on a line, or None if it has no weight.

        Of several numbers, the first with a unit of weight is used.
        """
        line = read_line(self._normalize_decimal(_GAP_AFTER_SIGN.sub("", printed)))
        if (
            not line.numbers
            or reports_no_weight(printed)
            or _STATE.sub("", line.form.remark).strip()
        ):
            return None
        fields = line.form.fields
        at = next((at for at, field in enumerate(fields) if conversion(field.unit, "g")), 0)
        label, unit = _STATE.sub("", fields[at].label).strip(), fields[at].unit or self._unit
        factor = conversion(unit, "g")
        if not factor or not abs(grams := factor * line.numbers[at]) < np.inf:
            return None
        return (label, grams) if label or len(fields) == 1 else None

    def _normalize_decimal(self, printed: str) -> str:
        """Replace a decimal comma with a point, or remove commas that group thousands.

        Commas are taken to group thousands only once the scale has printed a decimal point.
        """
        self._uses_points = self._uses_points or bool(_POINT_LAST.search(printed))
        if self._uses_points and _GROUPING.search(printed):
            return _GROUPING.sub("", printed)
        return _DECIMAL_COMMA.sub(r"\1.\2", printed)

    def _filter_by_label(self, label: str, grams: float) -> list[float]:
        """Return the weights to publish now that this one has arrived.

        Labelled weights are held back until one label has repeated often enough. From then on,
        weights with any other label are dropped.
        """
        if not label or label == self._label:
            return [grams]
        if self._label or len(self._unconfirmed) > _MAX_LABELS:
            return []
        self._unconfirmed[label].append(grams)
        if len(self._unconfirmed[label]) < _LINES_TO_TRUST:
            return []
        self._label = label
        return self._unconfirmed[label]


def reports_no_weight(line: str) -> bool:
    """Return whether a line reports an error, an overload, a tare or a count of pieces."""
    return bool(_NO_WEIGHT.search(line) or _OVERLOAD.search(line))


def is_a_scale(received: bytes) -> bool:
    """Return whether every whole line is one weight, padded and signed as only scales do."""
    lines = received.split(b"\n")[1:-1]
    return len(lines) >= _LINES_TO_TRUST and all(map(_SCALE_LINE.fullmatch, lines))
