"""Draw one trace in characters, against time or as its spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from pulserig import Array
from pulserig.messages import interval_around
from pulserig_launch.console.state import History, Pause, State, Trace
from pulserig_launch.console.text import Line, Renderer, Span

_BRAILLE_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_PLAIN_DOTS = np.array([[1], [2], [4]])
_PLAIN_GLYPHS = np.array([ord(glyph) for glyph in " '-|_|||"])


def draw_waveform(
    times: Array,
    values: Array,
    span: tuple[float, float],
    size: tuple[int, int],
    *,
    gap_s: float,
    unicode: bool,
) -> tuple[list[str], float, float]:
    """Draw a signal in characters, and return the rows and the values at their bottom and top.

    `span` is the range of times to show, and `size` is the columns and rows. Samples that are more
    than `gap_s` apart are not joined.
    """
    dots, (width, height) = _BRAILLE_DOTS if unicode else _PLAIN_DOTS, size
    inside = (times >= span[0] - gap_s) & (times <= span[1]) & (np.abs(values) < 1e30)
    times, values = times[inside], values[inside]
    if not len(times):
        return [" " * width] * height, 0.0, 0.0
    low, high = _column_ranges(times, values, np.linspace(*span, width * dots.shape[1] + 1), gap_s)
    bottom, top = float(values.min()), float(values.max())
    levels = height * dots.shape[0]
    scale, middle = (levels - 1) / (top - bottom or 1), (top + bottom) / 2
    first, last = (np.round((levels - 1) / 2 - (v - middle) * scale) for v in (high, low))
    level = np.arange(levels)[:, None]
    lit = ((level >= first) & (level <= last)).reshape(height, dots.shape[0], width, dots.shape[1])
    codes = (lit * dots[:, None, :]).sum(axis=(1, 3))
    codes = np.where(codes, 0x2800 + codes, ord(" ")) if unicode else _PLAIN_GLYPHS[codes]
    return [row.astype("<u4").tobytes().decode("utf-32-le") for row in codes], bottom, top


def _column_ranges(times: Array, values: Array, edges: Array, gap_s: float) -> tuple[Array, Array]:
    """Return the lowest and highest value between each pair of `edges`, or NaN in a gap."""
    starts = np.searchsorted(times, edges)
    joined = np.interp(edges, times, values, left=np.nan, right=np.nan)
    joined[interval_around(times, edges) > gap_s] = np.nan
    low, high = np.fmin(joined[:-1], joined[1:]), np.fmax(joined[:-1], joined[1:])
    if (filled := np.diff(starts) > 0).any():
        low[filled] = np.fmin(low[filled], np.minimum.reduceat(values, starts[:-1][filled]))
        high[filled] = np.fmax(high[filled], np.maximum.reduceat(values, starts[:-1][filled]))
    return low, high


_MIN_SAMPLES = 16
_MIN_CYCLES = 2
"""The fewest cycles that a frequency must complete. A slower one cannot be told from the trend."""
_MIN_FFT_POINTS = 1 << 12
"""The FFT length to which a short stretch is padded, so that its spectrum is drawn as a curve."""
_MIN_PEAK_RATIO = 5.0
"""A peak's least ratio to the median amplitude. Noise reaches it at one frequency in 30 million."""
_SURROUNDING_CYCLES = 20
"""The least distance either side of a peak over which the median amplitude is taken.

It is in cycles over the whole stretch, and is five times a peak's width. The median is local
because noise is seldom white.
"""
_SIDE_LOBE_CYCLES = 1.5
"""A side lobe has a higher one within this distance, as the window's lobes are a cycle apart."""
_ROUNDING = 1e-9
"""The rounding error left by detrending a straight line, as a fraction of the signal's size."""


@dataclass(frozen=True)
class Spectrum:
    """The amplitude spectrum of a stretch of signal."""

    hz: Array
    amplitudes: Array
    seconds: float
    """The duration of the signal that it was computed from."""
    peak_hz: float | None
    """The frequency of the peak, or None if nothing stands out."""


def spectrum_of(times: Array, values: Array) -> Spectrum | None:
    """Return the spectrum of a signal, or None if there are too few samples.

    The linear trend is removed, and a Hann window is applied.
    """
    if len(times) < _MIN_SAMPLES or not (seconds := float(times[-1] - times[0])) > 0:
        return None
    even = _evenly_spaced(times, values)
    ramp, window = np.linspace(-1, 1, len(even)), np.hanning(len(even))
    wave = even - even.mean() - ramp * (ramp @ even) / (ramp @ ramp)
    points = max(_MIN_FFT_POINTS, 1 << (2 * len(even)).bit_length())
    hz = np.fft.rfftfreq(points, seconds / (len(even) - 1)).astype(float)
    amplitudes = 2 * np.abs(np.fft.rfft(wave * window, points)) / window.sum()
    resolved = hz >= _MIN_CYCLES / seconds
    hz, amplitudes = hz[resolved], amplitudes[resolved]
    is_flat = amplitudes.max() <= _ROUNDING * np.abs(even).max()
    return Spectrum(hz, amplitudes, seconds, None if is_flat else _peak(hz, amplitudes, seconds))


def _evenly_spaced(times: Array, values: Array) -> Array:
    """Resample a signal at its median spacing, interpolating across gaps.

    Samples whose times come in bursts get a spacing based on the mean instead.
    """
    seconds = times[-1] - times[0]
    spacing = max(float(np.median(np.diff(times))), seconds / len(times) / 4)
    count = max(round(seconds / spacing) + 1, len(times))
    return np.interp(np.linspace(times[0], times[-1], count), times, values)


def _peak(hz: Array, amplitudes: Array, seconds: float) -> float | None:
    """Return the frequency of the highest local maximum.

    Return None if that is only noise, or a side lobe of something slower.
    """
    inner = amplitudes[1:-1]
    maxima = 1 + np.flatnonzero((inner > amplitudes[:-2]) & (inner >= amplitudes[2:]))
    if not len(maxima):
        return None
    top = maxima[amplitudes[maxima].argmax()]
    away_hz = np.abs(hz - hz[top])
    if amplitudes[away_hz <= _SIDE_LOBE_CYCLES / seconds].max() > amplitudes[top]:
        return None
    around = amplitudes[away_hz <= max(_SURROUNDING_CYCLES / seconds, hz[top] / 2)]
    if amplitudes[top] <= _MIN_PEAK_RATIO * np.median(around):
        return None
    left, middle, right = amplitudes[top - 1 : top + 2]
    vertex = (left - right) / (2 * (left - 2 * middle + right))  # of the parabola through the three
    return float(hz[top] + vertex * (hz[1] - hz[0]))


AXIS_WIDTH = 8
"""The number of columns that the axis takes up, to the left of a plot."""

_COLOURS = ("cyan", "green", "magenta", "yellow", "blue")
_LEAD_IN_S = 5.0
"""How far before the left edge samples are taken, so that a slow signal's line reaches it."""
_TICKS = (1, 2, 5)


@dataclass(frozen=True)
class Plot:
    """The plot of one trace over a span of time."""

    state: State
    number: int
    trace: Trace
    span: tuple[float, float]
    size: tuple[int, int]
    """The columns and rows of the plot, without its heading and its axis."""
    renderer: Renderer

    def against_time(self, pause: Pause | None) -> list[Line]:
        """Draw the waveform with its beats, and with the cursors if it is paused."""
        history = self._history
        first = np.searchsorted(history.times, self.span[0] - _LEAD_IN_S)
        rows, bottom, top = draw_waveform(
            history.times[first:],
            history.values[first:, self._column],
            self.span,
            self.size,
            gap_s=history.gap_s,
            unicode=self.renderer.unicode,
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
        """Draw the spectrum against log frequency, so that a pulse and a hum both show."""
        width, height = self.size
        if not (found := spectrum_of(*self._history.samples(self.trace[1], *self.span))):
            return [self._heading("too few samples"), *[[]] * height]
        decades = np.log10(found.hz)
        scale = (float(decades[0]), float(decades[-1]))
        size = (width, max(height - 1, 1))
        rows, _, top = draw_waveform(
            decades, found.amplitudes, scale, size, gap_s=math.inf, unicode=self.renderer.unicode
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
        """Draw the trace's name and `text`. Only the name is cut, as a cut number would mislead."""
        name = self.trace[0] if len(self._history.last.channels) == 1 else ":".join(self.trace)
        start, end = f" {self.number} ", f"  {text}"
        room = max(AXIS_WIDTH + self.size[0] - len(start + end), 2)
        name = name if len(name) <= room else f"…{name[1 - room :]}"
        return [(start, "dim"), (name, f"bold {self._colour}"), (end, "")]

    def _values(self, pause: Pause | None) -> str:
        """Return the latest value as text, or the value at the cursor if the trace is paused."""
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
        """Return a marker for each beat in view, by its column."""
        marks, (start, end) = self.state.marks, self.span
        times = (*marks.get(self.trace, ()), *marks.get((self.trace[0], None), ()))
        return {self._cell(time): ("▼", "red") for time in times if start < time < end}

    def _cursors(self, pause: Pause, row: str) -> dict[int, Span]:
        """Return the cursors' cells in `row`, by column. Over the trace they are reverse video."""
        start, end = self.span
        slack = (end - start) / self.size[0] / 2  # so rounding hides no cursor at an edge
        overlay = {}
        for time, sign in ((pause.second_cursor, ":"), (pause.cursor, "│")):
            if time is not None and start - slack <= time <= end + slack:
                under = row[cell := self._cell(time)]
                overlay[cell] = (sign, "yellow") if under == " " else (under, "reverse yellow")
        return overlay

    def _cell(self, time: float) -> int:
        """Return the column in which `time` is drawn."""
        (start, end), width = self.span, self.size[0]
        return min(max(int((time - start) / (end - start) * width), 0), width - 1)


def _overlaid(row: str, colour: str, overlay: dict[int, Span]) -> Line:
    """Return `row` as a line, with the cells in `overlay` drawn over it."""
    spans, start = [], 0
    for cell, span in sorted(overlay.items()):
        spans += [(row[start:cell], colour), span]
        start = cell + 1
    return [*spans, (row[start:], colour)]


def _ticks(scale: tuple[float, float], width: int) -> str:
    """Return the labels of the frequency axis, each starting in the column of its frequency."""
    low, high = scale
    row = ""
    for decade in range(math.floor(low), math.ceil(high)):
        for hz in (tick * 10.0**decade for tick in _TICKS):
            cell, label = math.floor((math.log10(hz) - low) / (high - low) * width), f"{hz:g} "
            if len(row) <= cell <= width - len(label):
                row = row.ljust(cell) + label
    return row


def _axis(label: str) -> Span:
    return f"{label:>{AXIS_WIDTH - 1}} ", "dim"


def _number(value: float) -> str:
    size = abs(value)
    if 0 < size < 1e-3 or size >= 1e6:
        return f"{value:.0e}"
    return f"{value:.{3 if size < 10 else 1 if size < 1000 else 0}f}"
