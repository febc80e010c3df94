"""Convert a sound card's 16-bit samples to fractions of full scale at the published rate."""

import numpy as np
import scipy

from pulserig import Array

FULL_SCALE = 32768


class Resampler:
    """A streaming resampler: a low-pass filter followed by linear interpolation.

    The output does not depend on how the input is split into blocks.
    """

    def __init__(self, native_rate: float, rate: float) -> None:
        self._step = native_rate / rate
        self._sections = scipy.signal.butter(
            8, 0.4 * min(rate, native_rate), fs=native_rate, output="sos"
        )
        self._state = np.zeros((len(self._sections), 2))
        self._input_count = self._output_count = 0
        self._last = 0.0

    def feed(self, pcm: bytes) -> Array:
        """Return the resampled signal, in fractions of full scale, for these 16-bit samples."""
        samples: Array = np.frombuffer(pcm, "<i2") / FULL_SCALE
        if self._step == 1 or not len(samples):
            return samples
        samples, self._state = scipy.signal.sosfilt(self._sections, samples, zi=self._state)
        positions = np.arange(self._input_count - 1, self._input_count + len(samples))
        wanted = np.arange(self._output_count, int(positions[-1] / self._step) + 1)
        output = np.interp(wanted * self._step, positions, np.append(self._last, samples))
        self._input_count, self._output_count = (
            self._input_count + len(samples),
            self._output_count + len(wanted),
        )
        self._last = float(samples[-1])
        return np.asarray(output)
