"""Draw a signal in characters. Each column spans its lowest and highest sample."""

import numpy as np

from pulserig import Array
from pulserig.messages import interval_around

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
    """The rows, and the values at their bottom and their top."""
    dots, (width, height) = _BRAILLE_DOTS if unicode else _PLAIN_DOTS, size
    inside = (times >= span[0] - gap_s) & (times <= span[1]) & (np.abs(values) < 1e30)
    times, values = times[inside], values[inside]
    if not len(times):
        return [" " * width] * height, 0.0, 0.0
    low, high = _columns(times, values, np.linspace(*span, width * dots.shape[1] + 1), gap_s)
    bottom, top = float(values.min()), float(values.max())
    levels = height * dots.shape[0]
    scale, middle = (levels - 1) / (top - bottom or 1), (top + bottom) / 2
    first, last = (np.round((levels - 1) / 2 - (v - middle) * scale) for v in (high, low))
    level = np.arange(levels)[:, None]
    lit = ((level >= first) & (level <= last)).reshape(height, dots.shape[0], width, dots.shape[1])
    codes = (lit * dots[:, None, :]).sum(axis=(1, 3))
    codes = np.where(codes, 0x2800 + codes, ord(" ")) if unicode else _PLAIN_GLYPHS[codes]
    return [row.astype("<u4").tobytes().decode("utf-32-le") for row in codes], bottom, top


def _columns(times: Array, values: Array, edges: Array, gap_s: float) -> tuple[Array, Array]:
    """NaN where there is no signal."""
    starts = np.searchsorted(times, edges)
    joined = np.interp(edges, times, values, left=np.nan, right=np.nan)
    joined[interval_around(times, edges) > gap_s] = np.nan
    low, high = np.fmin(joined[:-1], joined[1:]), np.fmax(joined[:-1], joined[1:])
    if (filled := np.diff(starts) > 0).any():
        low[filled] = np.fmin(low[filled], np.minimum.reduceat(values, starts[:-1][filled]))
        high[filled] = np.fmax(high[filled], np.maximum.reduceat(values, starts[:-1][filled]))
    return low, high
