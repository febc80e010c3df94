"""A pulse wave's heart rate and quality, or the reason why it has none."""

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
from pulserig_nodes.methods.beats.quality import ADVICE, State, has_pulse, troubles
from pulserig_nodes.samples import Problem, finite_samples, refusal, settled, too_little

_MISSING_SHARE, _GAP_S = 0.2, 0.25


@dataclass(frozen=True)
class Pulse:
    result: Reading | Refusal
    beats: Beats


def measure_pulse(
    times: npt.ArrayLike, ppg: npt.ArrayLike, settings: BeatSettings | None = None
) -> Pulse:
    """Heart rate, with the median of each per-beat feature."""
    times, ppg = settled(*finite_samples(times, ppg))
    beats = find_beats(times, ppg, settings)
    if problem := too_little(times, LOWEST_RATE_HZ, SHORTEST_S):
        return Pulse(refusal("beats", times, problem), beats)
    states = troubles(times, ppg, beats)
    if not has_pulse(times, beats):
        return Pulse(refusal("beats", times, _why_no_pulse(times, ppg, states)), beats)

    span = float(times[-1] - times[0])
    covered = min(beats.covered_s * (1 + 2 / len(beats)) / span, 1.0)
    warnings = [f"{state}: {ADVICE[state]}" for state in states]
    if covered < 1 - _MISSING_SHARE:
        warnings.append(f"no pulse was found in {span - beats.covered_s:.0f} of {span:.0f} s")
    reading = Reading(
        time=float(times[-1]),
        method="beats",
        hr=round(beats.heart_rate or 0, 1),
        quality=round(covered * float(np.median(beats.likeness)) * 0.8 ** len(states), 2),
        warnings=tuple(warnings),
        features=beats.typical(),
    )
    return Pulse(reading, beats)


def _why_no_pulse(times: Array, ppg: Array, states: list[State]) -> Problem:
    steps = np.diff(times)
    gaps, repeats = steps[steps > _GAP_S], float((np.diff(ppg) == 0).mean())
    if gaps.sum() > np.ptp(times) / 3:
        repeated = f"{repeats:.0%} of its rows repeat the one before, and " * (repeats > 0.5)
        return "broken recording", (
            f"{repeated}it comes in {len(gaps) + 1} disjoint pieces with {gaps.sum():.0f} s of "
            "gaps between them. Log every sample once, without pauses."
        )
    found = "jolts hide any heartbeats" if states == ["movement"] else "it is flat or only noise"
    return "no pulse", f"{found}. Is a finger on the sensor, and still?"
