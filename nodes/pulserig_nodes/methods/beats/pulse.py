"""Measure a pulse wave's heart rate and quality, or give the reason why it has none."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from pulserig import Array, Reading, Refusal
from pulserig_nodes.methods.beats.detection import (
    LOWEST_RATE_HZ,
    SHORTEST_S,
    Beats,
    BeatSettings,
    find_beats,
)
from pulserig_nodes.methods.beats.quality import ADVICE, State, find_faults, has_pulse
from pulserig_nodes.methods.beats.rhythm import IRREGULAR_WARNING, variability
from pulserig_nodes.samples import (
    Problem,
    finite_samples,
    gaps_in,
    refusal,
    sampling_problem,
    without_startup_spikes,
)

_MISSING_SHARE = 0.2
"""A reading gets a warning if the pulse was lost for more than this share of the time."""
_GAP_S = 0.25
"""A pause in the samples that is this long can hide an upstroke."""
_SLOW_BPM = 40
"""A slower pulse may well be every second beat of a bigeminy whose early beats make no pulse."""
_SLOW_WARNING = (
    f"slow pulse: it is under {_SLOW_BPM} bpm. If every second beat is too weak to reach the "
    "sensor, the heart's rate is twice this. An ECG would tell"
)
_QUALITY_PER_WARNING = 0.8
"""Each fault of the signal, and a slow pulse, multiplies the quality by this."""
_ARTIFICIAL_QUALITY = 0.1
"""An artificial wave multiplies the quality by this instead."""


@dataclass(frozen=True)
class Pulse:
    """The result of `measure_pulse` or `measure_ring`, with the beats that it rests on."""

    result: Reading | Refusal
    """The reading, with its heart rate in beats a minute, or the reason why there is none."""
    beats: Beats
    """The heartbeats that were found, of which there may be none."""

    @property
    def clarity(self) -> float:
        """The reading's quality from 0 to 1, or -1 for a refusal. It ranks several channels."""
        return (self.result.quality or 0.0) if isinstance(self.result, Reading) else -1.0


def measure_pulse(
    times: npt.ArrayLike,
    ppg: npt.ArrayLike,
    settings: BeatSettings | None = None,
    *,
    even_gain: bool = True,
) -> Pulse:
    """Measure a pulse wave's heart rate, its variability, and the median of each beat feature.

    `times` are in seconds, and `ppg` may be in any unit and either way up. `settings` are those of
    `find_beats`. Pass `even_gain=False` for a sensor that sets its own exposure, so that a change
    in the pulse's size is not taken for movement.

    Return a `Pulse`, which holds the reading or the refusal, and the beats.
    """
    times, ppg = without_startup_spikes(*finite_samples(times, ppg))
    beats = find_beats(times, ppg, settings)
    if problem := sampling_problem(times, LOWEST_RATE_HZ, SHORTEST_S):
        return Pulse(refusal("beats", times, problem), beats)
    states = find_faults(times, ppg, beats, even_gain=even_gain)
    if "ECG" in states:
        return Pulse(refusal("beats", times, ("ECG", f"{ADVICE['ECG']}.")), Beats.none())
    if not has_pulse(times, beats):
        return Pulse(refusal("beats", times, _why_no_pulse(times, ppg, states)), beats)
    return Pulse(_reading(times, beats, states), beats)


def _reading(times: Array, beats: Beats, states: list[State]) -> Reading:
    span, hr = float(times[-1] - times[0]), beats.heart_rate or 0.0
    covered = min(beats.covered_s * (1 + 2 / len(beats)) / span, 1.0)
    warnings = [f"{state}: {ADVICE[state]}" for state in states]
    if hr < _SLOW_BPM:
        warnings.append(_SLOW_WARNING)
    penalty = (
        _ARTIFICIAL_QUALITY if "artificial" in states else _QUALITY_PER_WARNING ** len(warnings)
    )
    if beats.irregular:
        warnings.append(IRREGULAR_WARNING)
    if covered < 1 - _MISSING_SHARE:
        warnings.append(f"no pulse was found in {span - beats.covered_s:.0f} of {span:.0f} s")
    return Reading(
        time=float(times[-1]),
        method="beats",
        hr=round(hr, 1),
        quality=round(covered * float(np.median(beats.likeness)) * penalty, 2),
        warnings=tuple(warnings),
        features=beats.typical() | variability(beats.intervals, beats.likeness),
    )


def _why_no_pulse(times: Array, ppg: Array, states: list[State]) -> Problem:
    before = gaps_in(times, _GAP_S)
    gaps, repeats = times[1:][before] - times[before], float((ppg[1:] == ppg[:-1]).mean())
    if gaps.sum() > np.ptp(times) / 3:
        repeated = f"{repeats:.0%} of its rows repeat the one before, and " if repeats > 0.5 else ""
        return "broken recording", (
            f"{repeated}it comes in {len(gaps) + 1} disjoint pieces with {gaps.sum():.0f} s of "
            "gaps between them. Log every sample once, without pauses."
        )
    found = "jolts hide any heartbeats" if states == ["movement"] else "it is flat or only noise"
    return "no pulse", f"{found}. Is a finger on the sensor, and still?"
