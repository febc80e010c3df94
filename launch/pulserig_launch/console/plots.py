"""One trace in the main area: against time, or as its spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from pulserig_launch.console.history import History
from pulserig_launch.console.pause import Pause
from pulserig_launch.console.spectrum import spectrum_of
from pulserig_launch.console.state import State, Trace
from pulserig_launch.console.text import Line, Look, Span
from pulserig_launch.console.waveform import draw_waveform

AXIS = 8
"""The columns to the left of a plot."""

_COLOURS = ("cyan", "green", "magenta", "yellow", "blue")
_LEAD_IN_S = 5.0
"""Before the left edge, for a slow signal's line to come from."""
_TICKS = (1, 2, 5)


@dataclass(frozen=True)
class Plot:
    state: State
    number: int
    trace: Trace
    span: tuple[float, float]
    size: tuple[int, int]
    """Without the heading and the axis."""
    look: Look

    def against_time(self, pause: Pause | None) -> list[Line]:
        history = self._history
        first = np.searchsorted(history.times, self.span[0] - _LEAD_IN_S)
        rows, bottom, top = draw_waveform(
            history.times[first:],
            history.values[first:, self._column],
            self.span,
            self.size,
            gap_s=history.gap_s,
            unicode=self.look.unicode,
        )
        overlays = [self._cursors(pause, row) if pause else {} for row in rows]
        overlays[0] = self._beats() | overlays[0]
        labels = {len(rows) - 1: _number(bottom), 0: _number(top)}
        return [
            self._heading(self._values(pause)),
            *(
                [_axis(labels.get(n, "")), *_overlaid(row, self._colour, overlay)]
                for n, (row, overlay) in enumerate(zip(rows, overlays, strict=True))
            ),
        ]

    def spectrum(self) -> list[Line]:
        """On a logarithmic scale of frequency, so that a pulse and a hum both show."""
        width, height = self.size
        if not (found := spectrum_of(*self._history.samples(self.trace[1], *self.span))):
            return [self._heading("too few samples"), *[[]] * height]
        decades = np.log10(found.hz)
        scale = (float(decades[0]), float(decades[-1]))
        size = (width, max(height - 1, 1))
        rows, _, top = draw_waveform(
            decades, found.amplitudes, scale, size, gap_s=math.inf, unicode=self.look.unicode
        )
        hz = found.peak_hz
        peak = f"{hz:.{2 if hz < 100 else 1}f} Hz, {60 * hz:.0f}/min" if hz else "no clear peak"
        if found.seconds < 0.9 * (self.span[1] - self.span[0]):
            peak += f" in {found.seconds:.1f} s"
        lines = [self._heading(peak)]
        lines += [
            [_axis("" if n else _number(top)), (row, self._colour)] for n, row in enumerate(rows)
        ]
        return [*lines, [_axis("Hz"), (_ticks(scale, width), "dim")]][: height + 1]

    @property
    def _history(self) -> History:
        return self.state.histories[self.trace[0]]

    @property
    def _column(self) -> int:
        return self._history.last.channels.index(self.trace[1])

    @property
    def _colour(self) -> str:
        return _COLOURS[(self.number - 1) % len(_COLOURS)]

    def _heading(self, text: str) -> Line:
        """A long name gives way, as a number that is cut short would mislead."""
        name = self.trace[0] if len(self._history.last.channels) == 1 else ":".join(self.trace)
        start, end = f" {self.number} ", f"  {text}"
        room = max(AXIS + self.size[0] - len(start + end), 2)
        name = name if len(name) <= room else f"…{name[1 - room :]}"
        return [(start, "dim"), (name, f"bold {self._colour}"), (end, "")]

    def _values(self, pause: Pause | None) -> str:
        history, channel = self._history, self.trace[1]
        unit = history.last.units[self._column]
        if not pause:
            return f"{_number(history.last.values[-1, self._column])} {unit}"
        if (value := history.value_at(channel, pause.cursor)) is None:
            return "no sample here"
        second = pause.second_cursor
        if second is None or (other := history.value_at(channel, second)) is None:
            return f"{_number(value)} {unit}"
        return f"{_number(value)} {unit}, diff {value - other:+.4g}"

    def _beats(self) -> dict[int, Span]:
        marks, (start, end) = self.state.marks, self.span
        times = (*marks.get(self.trace, ()), *marks.get((self.trace[0], None), ()))
        return {self._cell(time): ("▼", "red") for time in times if start < time < end}

    def _cursors(self, pause: Pause, row: str) -> dict[int, Span]:
        """Where one crosses the trace, the trace stays, in reverse."""
        start, end = self.span
        slack = (end - start) / self.size[0] / 2  # rounding must not hide one on the very edge
        overlay = {}
        for time, sign in ((pause.second_cursor, ":"), (pause.cursor, "│")):
            if time is not None and start - slack <= time <= end + slack:
                under = row[cell := self._cell(time)]
                overlay[cell] = (sign, "yellow") if under == " " else (under, "reverse yellow")
        return overlay

    def _cell(self, time: float) -> int:
        (start, end), width = self.span, self.size[0]
        return min(max(int((time - start) / (end - start) * width), 0), width - 1)


def _overlaid(row: str, colour: str, overlay: dict[int, Span]) -> Line:
    spans, start = [], 0
    for cell, span in sorted(overlay.items()):
        spans += [(row[start:cell], colour), span]
        start = cell + 1
    return [*spans, (row[start:], colour)]


def _ticks(scale: tuple[float, float], width: int) -> str:
    """Each label begins at its frequency."""
    low, high = scale
    row = ""
    for decade in range(math.floor(low), math.ceil(high)):
        for hz in (tick * 10.0**decade for tick in _TICKS):
            cell, label = math.floor((math.log10(hz) - low) / (high - low) * width), f"{hz:g} "
            if len(row) <= cell <= width - len(label):
                row = row.ljust(cell) + label
    return row


def _axis(label: str) -> Span:
    return f"{label:>{AXIS - 1}} ", "dim"


def _number(value: float) -> str:
    size = abs(value)
    if 0 < size < 1e-3 or size >= 1e6:
        return f"{value:.0e}"
    return f"{value:.{3 if size < 10 else 1 if size < 1000 else 0}f}"
