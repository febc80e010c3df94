"""Signals on one clock, as `assets/signals.js` shows them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pulserig import Array
from pulserig_launch.report.packing import Packed, pack, pack_times


@dataclass(frozen=True)
class Piece:
    """Rows that the browser unpacks together, when they come into view."""

    start: float
    end: float
    times: Packed
    columns: list[Packed]

    @classmethod
    def of(cls, rows: Array) -> "Piece":
        """From rows of the time and each channel."""
        times, *columns = rows.T
        return cls(float(times[0]), float(times[-1]), pack_times(times), [*map(pack, columns)])

    @property
    def size(self) -> int:
        """About the bytes that it adds to the page."""
        return sum(len(str(column)) for column in (self.times, *self.columns))


@dataclass(frozen=True)
class Ticks:
    """Beats or taps."""

    name: str
    times: Packed


@dataclass(frozen=True)
class Lane:
    """One channel's row of the plot."""

    name: str
    unit: str
    ticks: list[Ticks]


@dataclass(frozen=True)
class Overview:
    """For each stretch of `bin_s` with samples, a row of its lowest values and its highest."""

    bin_s: float
    rows: Piece

    @classmethod
    def of(cls, chunks: Iterable[Array], start: float, end: float, count: int) -> "Overview":
        """From chunks of rows of the time and each channel, in `count` stretches."""
        bin_s, extremes = max(end - start, 1e-3) / count, None
        for chunk in chunks:
            if extremes is None:
                extremes = np.full((count, 2, chunk.shape[1]), np.nan)
            bins = ((chunk[:, 0] - start) / bin_s).astype(int).clip(0, count - 1)
            firsts = np.flatnonzero(np.diff(bins, prepend=-1))
            rows = np.where(np.isfinite(chunk), chunk, np.nan)
            np.fmin.at(extremes[:, 0], bins[firsts], np.fmin.reduceat(rows, firsts))
            np.fmax.at(extremes[:, 1], bins[firsts], np.fmax.reduceat(rows, firsts))
        assert extremes is not None
        filled = np.flatnonzero(np.isfinite(extremes[:, 0, 0]))
        extremes[filled, :, 0] = start + (filled[:, None] + 0.5) * bin_s
        return cls(bin_s, Piece.of(np.concatenate(extremes[filled])))


@dataclass(frozen=True)
class ChannelGroup:
    """Channels that share their times. The outline stands in wherever no piece has the samples."""

    lanes: list[Lane]
    gap_s: float
    pieces: list[Piece]
    outline: Overview | None


@dataclass(frozen=True)
class Moment:
    time: float
    kind: Literal["result", "mark", "fault", "event"]
    text: str


@dataclass(frozen=True)
class Shade:
    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Timeline:
    start: float
    end: float
    tracks: list[ChannelGroup]
    moments: list[Moment] = field(default_factory=list)
    shades: list[Shade] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
