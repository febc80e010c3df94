"""The simulated subject, as emulators see it."""

import math
import threading
from collections.abc import Collection
from typing import Self, get_args

import numpy as np
from pydantic import Field, model_validator

from pulserig import Array, Driver, ForceSource, Guide, Message, Pump, Reading
from pulserig.toolkit import Site
from pulserig_drivers.simulation import ecg, finger, sounds
from pulserig_drivers.simulation.arm import Arm, lumen
from pulserig_drivers.simulation.faults import FaultSettings, Mistake, Trouble
from pulserig_drivers.simulation.heart import Heart

_TRANSIT_S = {"ear": 0.06, "finger": 0.11, "cuffed finger": 0.11, "pressing thumb": 0.11}
_PRE_EJECTION_S = 0.09
"""From the R peak until the aortic valve opens."""

_CLIPS_ABOVE_MMHG = 20.0
_JUMP_MMHG = (35.0, 100.0)
_SCALE_ERRORS = (2, 7.5, 10)
"""By how much a scale is too small: after a doubled gain, with kPa, or with a slipped digit."""


class SubjectSettings(FaultSettings):
    """The simulated person whom the devices measure under --sim, and any fault to rehearse."""

    sbp: float = Field(default=120, ge=50, le=280)
    """Mean systolic pressure, in mmHg."""
    dbp: float | None = Field(default=None, ge=20, le=200)
    """Mean diastolic pressure, in mmHg. By default, half the systolic plus 20."""
    hr: float = Field(default=72, ge=30, le=220)
    """Mean heart rate, in beats a minute."""
    spo2: float = Field(default=97, ge=50, le=100)
    """Oxygen saturation, in percent."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same beats and the same noise."""
    bleed: float = Field(default=1, ge=0, le=100)
    """A factor for the cuff's fixed leak of about 5 mmHg/s. With 0 it is airtight."""
    more_faults: tuple[FaultSettings, ...] = ()
    """Further faults in the same run, each with its own `fault`, `fault_at` and so on."""
    vent_test: bool = False
    """Rehearse the puff with which a real rig proves that it can vent. A fault that is a builder's
    mistake does that too.
    """

    @property
    def rehearses_vent_test(self) -> bool:
        return self.vent_test or any(each.fault in get_args(Mistake) for each in self.all_faults)

    @property
    def all_faults(self) -> tuple[FaultSettings, ...]:
        return (self, *self.more_faults)

    @model_validator(mode="after")
    def _systolic_is_higher(self) -> Self:
        if self.dbp is not None and self.dbp >= self.sbp:
            raise ValueError(f"dbp ({self.dbp:g}) must be below sbp ({self.sbp:g})")
        return self


def _sites_on(rig: Collection[Driver]) -> dict[Site, Site]:
    """Where an optical sensor is put, if not where its own emulator would have it."""
    has_cuff = any(isinstance(device, Pump) for device in rig)
    if not any(isinstance(device, ForceSource) for device in rig):
        return {"finger": "cuffed finger"} if has_cuff else {}
    fingers: list[Site] = ["finger"] if has_cuff else ["finger", "cuffed finger"]
    return dict.fromkeys(fingers, "pressing thumb")


class SimulatedSubject:
    """The simulated person behind every emulator under `--sim`. It is a `Subject`.

    Safe to share between the emulators' threads. The `rig` decides which finger is which.
    """

    def __init__(
        self, settings: SubjectSettings | None = None, rig: Collection[Driver] = ()
    ) -> None:
        self._sites = _sites_on(rig)
        settings = settings or SubjectSettings()
        self._truth = settings
        self._dbp = settings.dbp or settings.sbp / 2 + 20
        self._heart = Heart(settings.sbp, self._dbp, settings.hr, self.random("heart"))
        self._arm, self._thumb = Arm(), finger.Thumb()
        self._spo2, self._touching = settings.spo2, True
        self._one_site = False
        self._arm.bleed *= settings.bleed
        self._sensor_range, self._sensor_offset = (-math.inf, math.inf), 0.0
        faults = {each.fault for each in settings.all_faults}
        scale_error = self.random("wrong scale").choice(_SCALE_ERRORS)
        self._sensor_gain = 1 / scale_error if "wrong scale" in faults else 1.0
        self._is_valve_swapped = "swapped valve" in faults
        if "wrong vent command" in faults:
            self._arm.valve_blocks_below = math.inf
        self._lock = threading.Lock()

    def arterial_pressure(self, times: Array) -> Array:
        with self._lock:
            return self._heart.pressure(times)

    def cuff_pressure(self, times: Array) -> Array:
        with self._lock:
            true = self._arm.cuff_pressure(times, self._heart.pressure(times))
        low, high = self._sensor_range
        return np.maximum(np.minimum(true * self._sensor_gain + self._sensor_offset, high), low)

    def drive_cuff(self, now: float, *, pump: float, valve_opening: float) -> None:
        with self._lock:
            opening = 1 - valve_opening if self._is_valve_swapped else valve_opening
            self._arm.drive(now, pump, opening)

    def pulse(self, times: Array, site: Site) -> Array:
        truth, site = self._truth, self._sites.get(site, site)
        site = "finger" if self._one_site and site == "ear" else site
        # Stiffer arteries carry the wave faster, and pressure stiffens them.
        delay = _TRANSIT_S[site] * math.exp((120 - truth.sbp) / 250)
        arterial = self.arterial_pressure(times - delay)
        if site == "pressing thumb":
            applied = finger.MMHG_PER_GRAM * self.finger_force(times)
            return 2 * (lumen(arterial - applied) - lumen(self._dbp - applied))
        floor: Array | float = self._dbp
        if site == "cuffed finger" and len(
            times
        ):  # only the part of a beat above the cuff's pressure gets by
            with self._lock:
                floor = np.maximum(self._arm.air(times - delay), self._dbp - 5)
            arterial = np.maximum(arterial, floor)
        return (arterial - floor) / (truth.sbp - self._dbp)

    def ecg(self, times: Array) -> Array:
        if not len(times):
            return times
        with self._lock:
            onsets = self._heart.onsets(times[0] - ecg.REACH_S, times[-1] + ecg.REACH_S)
        return ecg.millivolts(times, onsets - _PRE_EJECTION_S, 60 / self._truth.hr)

    def sound(self, times: Array) -> Array:
        if not len(times):
            return times
        with self._lock:
            taps = sounds.taps(times, lambda t: self._heart.pressure(t) - self._arm.air(t))
            return taps + sounds.pump_noise(times, self._arm.motor)

    def finger_force(self, times: Array) -> Array:
        with self._lock:
            return self._thumb.force(times)

    def is_touching(self) -> bool:
        return self._touching

    def see(self, message: Message, now: float) -> None:
        """The subject presses as a guide asks: to grams by a scale, to mmHg by the console."""
        if not isinstance(message, Guide) or message.unit not in ("g", "mmHg"):
            return
        target = (message.low + message.high) / 2
        if message.unit == "mmHg":
            felt = float(self.finger_force(np.array([message.time]))[0])
            target *= min(max(felt / max(message.value, 1), 1), 3)
        with self._lock:
            self._thumb.aim(now, target)

    def act(
        self, *, touching: bool = True, spo2: float | None = None, one_site: bool = False
    ) -> None:
        """Do as a calibration routine asks. With `one_site`, the ear's sensor is on the finger."""
        self._one_site = one_site
        self._touching, self._spo2 = touching, spo2 or self._truth.spo2

    def block_bleed(self) -> None:
        with self._lock:
            self._arm.bleed = 0.0005

    def suffer(self, fault: Trouble, now: float) -> None:
        """A fault of the cuff, its valve or its sensor."""
        pressure, random = float(self.cuff_pressure(np.array([now]))[0]), self.random(fault)
        with self._lock:
            match fault:
                case "leak":
                    self._arm.bleed *= random.uniform(1.5, 15)
                case "airtight":
                    self._arm.bleed = 0.0
                case "blocked valve":
                    self._arm.valve_blocks_below = math.inf
                case "half-blocked valve":
                    self._arm.valve_blocks_below = pressure / 2
                case "stuck sensor":
                    self._sensor_range = (pressure, pressure)
                case "clipped sensor":
                    self._sensor_range = (-math.inf, pressure + _CLIPS_ABOVE_MMHG)
                case "sensor jump":
                    self._sensor_offset = random.choice([-1, 1]) * random.uniform(*_JUMP_MMHG)

    def vitals(self) -> Reading:
        truth, mean = self._truth, self._dbp + (self._truth.sbp - self._dbp) / 3
        return Reading(
            time=0, method="", sbp=truth.sbp, dbp=self._dbp, map=mean, hr=truth.hr, spo2=self._spo2
        )

    def random(self, purpose: str) -> "np.random.Generator":
        return np.random.default_rng([self._truth.seed, *purpose.encode()])
