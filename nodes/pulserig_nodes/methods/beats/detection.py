"""Find the beats in a pulse wave, and time their four landmarks more finely than the samples."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import numpy.typing as npt

from pulserig import Array, Settings
from pulserig_nodes.methods.beats.pieces import by_rows, filtered
from pulserig_nodes.methods.beats.rhythm import is_irregular, plausible
from pulserig_nodes.methods.beats.trains import find_trains
from pulserig_nodes.methods.beats.upstrokes import polarity_score
from pulserig_nodes.methods.beats.wave import RATE_HZ, Wave, around
from pulserig_nodes.samples import (
    Indices,
    Mask,
    finite_samples,
    sampling_problem,
    without_startup_spikes,
)

POINTS = ("psus", "ssus", "msus", "peak")
"""The names of a beat's landmarks in time order: foot, start of upstroke, steepest point, peak."""
LOWEST_RATE_HZ, SHORTEST_S = 10.0, 3.0

_SEARCH_OFFSETS = np.arange(round(0.4 * RATE_HZ))
"""The offsets from a beat's steepest sample at which its other landmarks are sought."""
_WIDTH_STEPS = np.linspace(0, 1, 64)
_UPSTROKE_S = 0.04
"""An upstroke's slope is roughly a Gaussian with this standard deviation."""


class BeatSettings(Settings):
    """The settings of beat detection, and of the method `beats`."""

    polarity: Literal["auto", "rising", "falling"] = "auto"
    """Whether the signal rises or falls with each pulse. `auto` tells from the beats' shape."""
    preset: Literal["default", "published"] = "default"
    """`published` smooths with the paper's 10 Hz Butterworth filter in place of a Gaussian."""


@dataclass(frozen=True)
class Beats:
    """The heartbeats of a pulse wave, as arrays with an entry for each beat.

    Times are in seconds, on the clock of the wave. `len` gives the number of beats.
    """

    psus: Array
    """The time of the foot, which is the last zero of the slope before the upstroke."""
    ssus: Array
    """The time of the upstroke's start, which is the peak of the second derivative."""
    msus: Array
    """The time of the upstroke's steepest point."""
    peak: Array
    """The time of the systolic peak, where the slope is zero again."""
    likeness: Array
    """The correlation of the beat's shape with its neighbours', which is 1 at most."""
    inverted: bool = False
    """Whether the signal falls in systole."""
    _wave: Wave | None = None
    _spoilt: Mask | None = None

    @classmethod
    def none(cls) -> "Beats":
        """Return a set that holds no beats."""
        return cls(*np.empty((5, 0)))

    def __len__(self) -> int:
        return len(self.peak)

    @cached_property
    def clean(self) -> Mask:
        """For each beat, whether it is undisturbed. Only these count in rates and medians."""
        return np.ones(len(self), bool) if self._spoilt is None else ~self._spoilt

    @cached_property
    def regular(self) -> Mask:
        """For each interval, whether it joins two clean beats with none lost or added between."""
        regular = plausible(np.diff(self.msus)) & self.clean[1:] & self.clean[:-1]
        if self._wave and self._wave.missing.any():  # a gap may hide a beat
            regular &= ~self._wave.misses_between(self.msus)
        return np.asarray(regular)

    @cached_property
    def intervals(self) -> Array:
        """The seconds from each upstroke to the next, or NaN where that is not `regular`."""
        wave = self._wave
        times = by_rows(partial(_upstroke_times, wave), self.msus) if wave else self.msus
        return np.where(self.regular, np.diff(times), np.nan)

    @cached_property
    def irregular(self) -> bool:
        """Whether the rhythm is irregular, as in fibrillation or with many extra beats."""
        return is_irregular(self.intervals)

    @property
    def covered_s(self) -> float:
        """The sum of the `regular` intervals, in seconds."""
        return float(np.nansum(self.intervals))

    @property
    def heart_rate(self) -> float | None:
        """The heart rate in beats a minute, or None if no interval is `regular`."""
        return 60 * int(self.regular.sum()) / self.covered_s if self.covered_s else None

    @cached_property
    def features(self) -> dict[str, Array]:
        """Each beat's features by name, with NaN where one needs a next beat that was missed.

        A name that ends in `_amplitude` is in the unit of the signal. The others are in seconds.
        """
        foot, start, top = (self._level(times) for times in (self.psus, self.ssus, self.peak))
        cycle = self._to_next(self.psus)
        return {
            "systolic_time": self.peak - self.psus,
            "systolic_amplitude": top - foot,
            "diastolic_time": self.psus + cycle - self.peak,
            "cycle_time": cycle,
            "peak_to_peak_time": self._to_next(self.peak),
            "peak_to_peak_amplitude": self._to_next(top),
            "psus_to_ssus_time": self.ssus - self.psus,
            "psus_to_ssus_amplitude": start - foot,
            "ssus_to_ssus_time": self._to_next(self.ssus),
            "ssus_to_ssus_amplitude": self._to_next(start),
            "w1": cycle / 3,
            "third_width": by_rows(self._third_width, np.column_stack([self.psus, cycle])),
        }

    def typical(self) -> dict[str, float]:
        """Return the median of each of the `features` over the clean beats, by name."""
        known = {name: v[np.isfinite(v) & self.clean] for name, v in self.features.items()}
        return {name: float(np.median(v)) for name, v in known.items() if len(v)}

    def table(self) -> dict[str, Array]:
        """Return the columns of a table with a row for each beat, by name.

        `time_s` is the time of the peak. `interval_ms` is the time since the beat before, or NaN if
        that is unsure. `amplitude` is in the unit of the signal, and `clean` is 1 or 0.
        """
        features = self.features
        return {
            "time_s": self.peak,
            "interval_ms": 1000 * np.append(np.nan, self.intervals)[: len(self)],
            "amplitude": features["systolic_amplitude"],
            "clean": self.clean.astype(float),
            "likeness": self.likeness,
            **{f"{point}_s": getattr(self, point) for point in POINTS[:-1]},
            "systolic_time_s": features["systolic_time"],
            "third_width_s": features["third_width"],
        }

    def _level(self, times: Array) -> Array:
        return self._wave.level(times) if self._wave else times

    def _to_next(self, values: Array) -> Array:
        """Return the change from each beat to the next, or NaN if the interval is not regular."""
        if len(values) < 2:
            return np.full(len(values), np.nan)
        return np.append(np.where(self.regular, np.diff(values), np.nan), np.nan)

    def _third_width(self, feet_and_cycles: Array) -> Array:
        """Return each pulse's width at a third of its height above the foot-to-foot line."""
        foot, cycle = feet_and_cycles.T
        pulses = self._level(foot[:, None] + np.nan_to_num(cycle)[:, None] * _WIDTH_STEPS)
        pulses -= pulses[:, :1] + (pulses[:, -1:] - pulses[:, :1]) * _WIDTH_STEPS
        above = pulses - pulses.max(axis=1, keepdims=True) / 3
        higher, change = np.maximum(above[:, 1:], above[:, :-1]), np.abs(np.diff(above))
        return np.asarray(cycle * (higher / change.clip(1e-30)).clip(0, 1).mean(axis=1))


def upright_wave(beats: Beats) -> Wave:
    """Return the wave in which `beats` were found, turned so that it rises in systole."""
    wave = beats._wave  # noqa: SLF001
    assert wave, "there are no beats"
    return wave


def find_beats(
    times: npt.ArrayLike, ppg: npt.ArrayLike, settings: BeatSettings | None = None
) -> Beats:
    """Find the heartbeats in a pulse wave, and time their landmarks.

    `times` are in seconds, and `ppg` may be in any unit and either way up. NaN marks a missing
    sample. `settings` can fix the polarity or select the published filter.

    The result is empty if there is no pulse, or if the signal lasts under 3 s or has under 10
    samples a second.
    """
    settings = settings or BeatSettings()
    times, ppg = without_startup_spikes(*finite_samples(times, ppg))
    if sampling_problem(times, LOWEST_RATE_HZ, SHORTEST_S):
        return Beats.none()
    wave = Wave.of(times, ppg, published=settings.preset == "published")
    inverted = (
        polarity_score(wave) < 0 if settings.polarity == "auto" else settings.polarity == "falling"
    )
    wave = -wave if inverted else wave
    upstrokes, likeness, disturbed = find_trains(wave)
    positions = by_rows(
        partial(_landmark_positions, wave, filtered(wave.slope, np.gradient)), upstrokes
    )
    whole = (positions[0] > 0) & (positions[3] < len(wave.values) - 2)
    psus, ssus, msus, peak = wave.time_at(positions[:, whole])
    return Beats(psus, ssus, msus, peak, likeness[whole], inverted, wave, disturbed[whole])


def _landmark_positions(wave: Wave, curvature: Array, upstrokes: Indices) -> Array:
    """Return the positions of the beats' landmarks, in a row for each of `POINTS`."""
    slope, near = wave.slope, np.arange(-4, 5)
    steepest = upstrokes + near[around(slope, upstrokes, near).argmax(axis=1)]
    foot = steepest - _distance_to_zero(around(slope, steepest, -_SEARCH_OFFSETS))
    peak = steepest + _distance_to_zero(around(slope, steepest, _SEARCH_OFFSETS))
    after_foot = (steepest - foot + 1)[:, None] >= _SEARCH_OFFSETS
    start = steepest - np.where(
        after_foot, around(curvature, steepest, -_SEARCH_OFFSETS), -np.inf
    ).argmax(axis=1)
    return np.array([foot, _vertex(curvature, start).clip(foot), _vertex(slope, steepest), peak])


def _upstroke_times(wave: Wave, steepest: Array) -> Array:
    """Time each upstroke by where a Gaussian best fits its slope.

    Noise moves this fit less than it moves a single landmark.
    """
    at = np.rint(steepest * RATE_HZ - wave.first).astype(np.intp)
    shifts, offsets = np.arange(-9, 10), np.arange(-28, 29)
    gaussians = np.exp(-(((offsets[:, None] - shifts) / (_UPSTROKE_S * RATE_HZ)) ** 2) / 2)
    fits = around(wave.slope, at, offsets) @ gaussians
    rows = np.arange(len(at)) * len(shifts)
    best = _vertex(fits.ravel(), rows + 1 + fits[:, 1:-1].argmax(axis=1)) - rows
    return wave.time_at(at + shifts[0] + best)


def _distance_to_zero(slopes: Array) -> Array:
    """Return the distance in samples from the start of each row to its first zero crossing.

    On a steep baseline a row has none, and its lowest point is used.
    """
    crosses = (slopes[:, 1:] <= 0).any(axis=1)
    first = np.where(crosses, (slopes[:, 1:] <= 0).argmax(axis=1), slopes[:, 1:].argmin(axis=1))
    before, after = (slopes[np.arange(len(slopes)), first + step] for step in (0, 1))
    share = (before / (before - after).clip(1e-30)).clip(0, 1)
    return np.asarray(first + np.where(crosses, share, 1))


def _vertex(values: Array, at: Indices) -> Array:
    """Return where the parabola through each sample `at` and its two neighbours peaks."""
    left, middle, right = around(values, at, np.arange(-1, 2)).T
    shift = (right - left) / (2 * (2 * middle - left - right).clip(1e-30))
    return np.asarray(at + shift.clip(-1, 1))
