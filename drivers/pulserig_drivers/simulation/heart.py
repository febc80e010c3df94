"""Simulate the arterial pressure, beat by beat."""

import bisect
import math

import numpy as np

from pulserig import Array

_SLOW_WAVE_S, _SLOW_WAVE_MMHG = 10.0, 3.0
_BREATH_S, _BREATH_MMHG = 4.3, 1.0
_BREATHING_ARRHYTHMIA, _BEAT_JITTER, _STROKE_JITTER = 0.03, 0.015, 0.02
_PHASES = np.linspace(0, 1, 400)


class Heart:
    """A heart whose beats vary around the averages `sbp` and `dbp`, in mmHg, and `hr`, in bpm."""

    def __init__(self, sbp: float, dbp: float, hr: float, random: "np.random.Generator") -> None:
        self._dbp, self._pulse, self._period = dbp, sbp - dbp, 60 / hr
        self._random = random
        self._wave_phase, self._breath_phase = random.uniform(0, 2 * np.pi, 2)
        self._shape = _pulse_shape(self._period)
        self._onsets = [-2 - random.uniform(0, self._period)]
        self._strokes = [1.0]

    def pressure(self, times: Array) -> Array:
        """Return the arterial pressure in mmHg at `times`, which must be in ascending order."""
        if not len(times):
            return times
        while self._onsets[-1] <= times[-1]:
            self._add_beat()
        first = max(bisect.bisect(self._onsets, times[0]) - 1, 0)
        last = bisect.bisect(self._onsets, times[-1]) + 1
        onsets, strokes = self._onsets[first:last], np.array(self._strokes[first:last])
        phase, beat = np.modf(np.interp(times, onsets, np.arange(float(len(onsets)))))
        pressure = self._pulse * strokes[beat.astype(int)] * np.interp(phase, _PHASES, self._shape)
        pressure += _SLOW_WAVE_MMHG * np.sin(times * (2 * np.pi / _SLOW_WAVE_S) + self._wave_phase)
        pressure += _BREATH_MMHG * np.sin(times * (2 * np.pi / _BREATH_S) + self._breath_phase)
        return np.asarray(pressure + self._dbp)

    def onsets(self, start: float, end: float) -> Array:
        """Return the times between `start` and `end` at which a beat begins to eject."""
        while self._onsets[-1] <= end:
            self._add_beat()
        first, last = bisect.bisect(self._onsets, start), bisect.bisect(self._onsets, end)
        return np.array(self._onsets[first:last])

    def _add_beat(self) -> None:
        onset = self._onsets[-1]
        variation = _BREATHING_ARRHYTHMIA * math.sin(
            2 * np.pi * onset / _BREATH_S + self._breath_phase
        )
        variation += self._random.normal(0, _BEAT_JITTER)
        self._onsets.append(onset + self._period * (1 + variation))
        self._strokes.append(1 + self._random.normal(0, _STROKE_JITTER))


def _pulse_shape(period: float) -> Array:
    """Return one beat, scaled from 0 to 1: the ejected wave, its reflection and the run-off."""
    t = _PHASES * period
    ejection = 0.33 * np.sqrt(period)  # systole shortens less than the beat does
    forward = (t / (0.4 * ejection)) ** 2 * np.exp(2 - 2 * t / (0.4 * ejection))
    reflected = 0.12 * np.exp(-(((t - 1.25 * ejection) / (0.25 * ejection)) ** 2))
    run_off = 0.9 * (1 - np.exp(-((t / (0.6 * ejection)) ** 2))) * np.exp(-t / (0.9 * period))
    shape = forward + reflected + run_off
    shape -= shape[-1] * _PHASES
    return np.asarray(shape / shape.max())
