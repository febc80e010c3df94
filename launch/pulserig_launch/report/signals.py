"""The data of signals on one time axis, which `assets/signals.js` draws.

The field names are its JSON keys, and all times are in seconds.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pulserig import Array
from pulserig_launch.report.packing import Packed, pack, pack_times


@dataclass(frozen=True)
class Piece:
    """A run of samples that the browser unpacks together, when they come into view."""

    start: float
    end: float
    times: Packed
    columns: list[Packed]

    @classmethod
    def of(cls, rows: Array) -> "Piece":
        """Pack rows of the time and each channel."""
        times, *columns = rows.T
        return cls(float(times[0]), float(times[-1]), pack_times(times), [*map(pack, columns)])

    @property
    def size(self) -> int:
        """The approximate number of bytes that the piece adds to the page."""
        return sum(len(str(column)) for column in (self.times, *self.columns))


@dataclass(frozen=True)
class Ticks:
    """The times of beats or Korotkoff taps, to mark on a lane."""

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
    """A signal's envelope. Each bin with samples has a row of minima and a row of maxima."""

    bin_s: float
    rows: Piece

    @classmethod
    def of(cls, chunks: Iterable[Array], start: float, end: float, count: int) -> "Overview":
        """Reduce chunks of rows of the time and each channel to `count` bins."""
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
    """Channels that share their times. `outline` is drawn wherever no piece has the samples."""

    lanes: list[Lane]
    gap_s: float
    pieces: list[Piece]
    outline: Overview | None


@dataclass(frozen=True)
class Moment:
    """A result, mark or other event to show on the time axis."""

    time: float
    kind: Literal["result", "mark", "fault", "event"]
    text: str


@dataclass(frozen=True)
class Shade:
    """A labelled interval to shade."""

    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Timeline:
    """Everything that the view of the signals shows."""

    start: float
    end: float
    tracks: list[ChannelGroup]
    moments: list[Moment] = field(default_factory=list)
    shades: list[Shade] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
