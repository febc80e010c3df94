"""The simulated subject, as emulators see it."""

import threading
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pulserig import Array, Settings
from pulserig_drivers.simulation.arm import Arm
from pulserig_drivers.simulation.heart import Heart


class SubjectSettings(Settings):
    sbp: float = Field(default=120, ge=50, le=280)
    """Mean systolic pressure, in mmHg."""
    dbp: float | None = Field(default=None, ge=20, le=200)
    """Mean diastolic pressure, in mmHg. By default, half the systolic plus 20."""
    hr: float = Field(default=72, ge=30, le=220)
    """Mean heart rate, in beats a minute."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same beats and the same noise."""

    @model_validator(mode="after")
    def _systolic_is_higher(self) -> Self:
        if self.dbp is not None and self.dbp >= self.sbp:
            raise ValueError(f"dbp ({self.dbp:g}) must be below sbp ({self.sbp:g})")
        return self


class SimulatedSubject:
    """Safe to share between the emulators' threads."""

    def __init__(self, settings: SubjectSettings) -> None:
        self._seed = settings.seed
        dbp = settings.dbp or settings.sbp / 2 + 20
        self._heart = Heart(settings.sbp, dbp, settings.hr, self.random("heart"))
        self._arm = Arm()
        self._lock = threading.Lock()

    def arterial_pressure(self, times: Array) -> Array:
        with self._lock:
            return self._heart.pressure(times)

    def cuff_pressure(self, times: Array) -> Array:
        with self._lock:
            return self._arm.cuff_pressure(times, self._heart.pressure(times))

    def drive_cuff(self, now: float, *, pump: float, valve_opening: float) -> None:
        with self._lock:
            self._arm.drive(now, pump, valve_opening)

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])
