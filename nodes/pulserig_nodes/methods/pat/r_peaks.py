"""Find the R peaks of an ECG, and time them more finely than the samples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import numpy.typing as npt

from pulserig import Array
from pulserig_nodes.methods.pat.complexes import COMPLEX_S, PEAK_S, find_complexes, sharpness
from pulserig_nodes.methods.pat.lead import Lead, ecg_sampling_problem
from pulserig_nodes.samples import LONGEST_BEAT_S, Indices, finite_samples

Polarity = Literal["auto", "upright", "inverted"]

_OPPOSITE_SWING_FACTOR = 2.0
"""An ectopic beat is timed on the other side if it swings this many times further there."""


@dataclass(frozen=True)
class RPeaks:
    """The R peaks of an ECG, as `find_r_peaks` returns them. `len` gives their number."""

    times: Array
    """The time of each R peak, in seconds."""
    inverted: bool = False
    """Whether the complexes point down."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def intervals(self) -> Array:
        """The seconds from each R peak to the next, without those that span a stretch of no ECG."""
        intervals = np.diff(self.times)
        return intervals[intervals <= LONGEST_BEAT_S]


def find_r_peaks(times: npt.ArrayLike, ecg: npt.ArrayLike, polarity: Polarity = "auto") -> RPeaks:
    """Find the R peaks, the sharp spikes that mark the heartbeats of an ECG.

    `times` are in seconds, and `ecg` may be in any unit and either way up. `polarity` says whether
    each beat's peak (`upright`) or its trough (`inverted`) is timed, and `auto` takes the larger.

    The result is empty if the signal is no ECG, lasts under 3 s or has under 90 samples a second.
    """
    times, ecg = finite_samples(times, ecg)
    if ecg_sampling_problem(times):
        return RPeaks(np.empty(0))
    lead = Lead.of(times, ecg)
    at = find_complexes(lead)
    return _peaks(lead, at, polarity) if len(at) else RPeaks(np.empty(0))


def _peaks(lead: Lead, at: Indices, polarity: Polarity) -> RPeaks:
    """Time the R peak of each complex.

    All are timed with one polarity, so that equal R and S waves do not take turns. The exception is
    an ectopic beat that clearly points the other way.
    """
    rows = lead.around(at, PEAK_S)
    baseline = np.median(lead.wave[lead.around(at, COMPLEX_S)], axis=1, keepdims=True)
    shapes = lead.wave[rows] - baseline
    # The sharper half decides, as every other beat may be a wide ectopic one.
    sharp = sharpness(lead, at)
    is_normal = sharp >= np.median(sharp)
    points_down = bool(np.median((shapes.max(axis=1) + shapes.min(axis=1))[is_normal]) < 0)
    inverted = points_down if polarity == "auto" else polarity == "inverted"
    shapes = -shapes if inverted else shapes
    lean = -shapes.min(axis=1) / shapes.max(axis=1).clip(1e-100)
    shapes[lean > _OPPOSITE_SWING_FACTOR * max(float(np.median(lean[is_normal])), 1)] *= -1
    top = shapes.argmax(axis=1)
    return RPeaks(lead.times[rows[:, 0]] + _vertex(shapes, top) / lead.rate, inverted)


def _vertex(rows: Array, top: Indices) -> Array:
    """Return where the parabola through each row's `top` and its two neighbours peaks."""
    top = top.clip(1, rows.shape[1] - 2)
    left, middle, right = (rows[np.arange(len(rows)), top + step] for step in (-1, 0, 1))
    shift = (right - left) / (2 * (2 * middle - left - right)).clip(1e-100)
    return np.asarray(top + shift.clip(-1, 1))
