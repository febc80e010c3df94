"""Emulate an MPR sensor on the simulated cuff."""

import numpy as np

from pulserig import Subject
from pulserig_drivers.mprls import codec
from pulserig_drivers.mprls.settings import MprlsSettings

_ATMOSPHERE_MMHG = 748.0
_NOISE_MMHG = 0.03


class MprlsEmulator:
    def __init__(self, subject: Subject, settings: MprlsSettings) -> None:
        self._subject, self._random = subject, subject.random("mprls")
        self._part = codec.Part.of(settings.part)
        air = (settings.atmosphere_mmhg or _ATMOSPHERE_MMHG) if self._part.is_absolute else 0
        self._empty_mmhg = air - settings.offset_mmhg
        self._count, self._done_at = 0, 0.0

    def __call__(self, written: bytes, size: int, now: float) -> bytes:
        if written == codec.MEASURE:
            cuff = self._subject.cuff_pressure(np.array([now]))[0]
            mmhg = self._random.normal(self._empty_mmhg + cuff, _NOISE_MMHG)
            self._count = round(self._part.zero_count + mmhg / self._part.mmhg_per_count)
            self._done_at = now + codec.CONVERSION_S
        clipped = min(max(self._count, 0), codec.FULL_SCALE - 1)
        status = codec.POWERED
        if now < self._done_at:
            status |= codec.BUSY
        if clipped != self._count:
            status |= codec.SATURATED
        return (bytes([status]) + clipped.to_bytes(3))[:size]
