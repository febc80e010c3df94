"""The simulated subject, which the emulators measure."""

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
from pulserig_drivers.simulation.faults import FaultName, FaultSettings, SetupFault
from pulserig_drivers.simulation.heart import Heart

_TRANSIT_S = {"ear": 0.06, "finger": 0.11, "cuffed finger": 0.11, "pressing thumb": 0.11}
_PRE_EJECTION_S = 0.09
"""The time from the R peak until the aortic valve opens."""

_CLIPS_ABOVE_MMHG = 20.0
_JUMP_MMHG = (35.0, 100.0)
_SCALE_ERRORS = (2, 7.5, 10)
"""The factors by which `wrong scale` reads too low: a gain that is off by two, kPa taken for mmHg,
or a misplaced decimal point.
"""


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
        """Whether the run does the vent test, because of `vent_test` or a builder's mistake."""
        return self.vent_test or any(each.fault in get_args(SetupFault) for each in self.all_faults)

    @property
    def all_faults(self) -> tuple[FaultSettings, ...]:
        """The settings of the first fault, which may name none, followed by `more_faults`."""
        return (self, *self.more_faults)

    @model_validator(mode="after")
    def _check_dbp_below_sbp(self) -> Self:
        if self.dbp is not None and self.dbp >= self.sbp:
            raise ValueError(f"dbp ({self.dbp:g}) must be below sbp ({self.sbp:g})")
        return self


def _site_overrides(rig: Collection[Driver]) -> dict[Site, Site]:
    """Return the sites to use in place of those that the rig's optical emulators ask for."""
    has_cuff = any(isinstance(device, Pump) for device in rig)
    if not any(isinstance(device, ForceSource) for device in rig):
        return {"finger": "cuffed finger"} if has_cuff else {}
    fingers: list[Site] = ["finger"] if has_cuff else ["finger", "cuffed finger"]
    return dict.fromkeys(fingers, "pressing thumb")


class SimulatedSubject:
    """The simulated person whom every emulator measures under `--sim`. It is a `Subject`.

    `settings` gives the person's vital signs and any faults. `rig` holds the run's drivers, and
    decides whether an optical sensor is on a free finger, below the cuff or under the pressing
    thumb. All times are in seconds on the run's clock. The emulators' threads may share one
    subject.
    """

    def __init__(
        self, settings: SubjectSettings | None = None, rig: Collection[Driver] = ()
    ) -> None:
        self._sites = _site_overrides(rig)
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
        """Return the pressure in the artery at `times`, in mmHg."""
        with self._lock:
            return self._heart.pressure(times)

    def cuff_pressure(self, times: Array) -> Array:
        """Return the cuff's pressure at `times`, in mmHg, including any fault of the sensor."""
        with self._lock:
            true = self._arm.cuff_pressure(times, self._heart.pressure(times))
        low, high = self._sensor_range
        return np.maximum(np.minimum(true * self._sensor_gain + self._sensor_offset, high), low)

    def drive_cuff(self, now: float, *, pump: float, valve_opening: float) -> None:
        """Set the `pump` power and the `valve_opening`, each from 0 to 1, from the time `now`."""
        with self._lock:
            opening = 1 - valve_opening if self._is_valve_swapped else valve_opening
            self._arm.drive(now, pump, opening)

    def pulse(self, times: Array, site: Site) -> Array:
        """Return the pulse wave at `site` at `times`.

        It is about 0 in diastole, and about 1 in systole if nothing presses on the artery.
        """
        truth, site = self._truth, self._sites.get(site, site)
        site = "finger" if self._one_site and site == "ear" else site
        # Stiffer arteries carry the wave faster, and pressure stiffens them.
        delay = _TRANSIT_S[site] * math.exp((120 - truth.sbp) / 250)
        arterial = self.arterial_pressure(times - delay)
        if site == "pressing thumb":
            applied = finger.MMHG_PER_GRAM * self.finger_force(times)
            return 2 * (lumen(arterial - applied) - lumen(self._dbp - applied))
        floor: Array | float = self._dbp
        if site == "cuffed finger" and len(times):
            # Only the part of a beat above the cuff's pressure reaches the finger.
            with self._lock:
                floor = np.maximum(self._arm.air(times - delay), self._dbp - 5)
            arterial = np.maximum(arterial, floor)
        return (arterial - floor) / (truth.sbp - self._dbp)

    def ecg(self, times: Array) -> Array:
        """Return lead II of the ECG at `times`, in mV."""
        if not len(times):
            return times
        with self._lock:
            onsets = self._heart.onsets(times[0] - ecg.REACH_S, times[-1] + ecg.REACH_S)
        return ecg.millivolts(times, onsets - _PRE_EJECTION_S, 60 / self._truth.hr)

    def sound(self, times: Array) -> Array:
        """Return the sound of the artery and the pump at `times`, from -1 to 1."""
        if not len(times):
            return times
        with self._lock:
            artery = sounds.korotkoff_sounds(
                times, lambda t: self._heart.pressure(t) - self._arm.air(t)
            )
            return artery + sounds.pump_noise(times, self._arm.motor)

    def finger_force(self, times: Array) -> Array:
        """Return the force with which the thumb presses at `times`, in grams."""
        with self._lock:
            return self._thumb.force(times)

    def is_touching(self) -> bool:
        """Return whether a finger is on the optical sensor."""
        return self._touching

    def see(self, message: Message, now: float) -> None:
        """Show the subject a `message` at the time `now`, so that the thumb follows a `Guide`.

        The thumb aims for the middle of the guide's range. For a guide in mmHg, it converts the
        target to grams by comparing its present force with the value shown. Other messages, and
        guides in units other than g and mmHg, are ignored.
        """
        if not isinstance(message, Guide) or message.unit not in ("g", "mmHg"):
            return
        target = (message.low + message.high) / 2
        if message.unit == "mmHg":
            grams = float(self.finger_force(np.array([message.time]))[0])
            target *= min(max(grams / max(message.value, 1), 1), 3)
        with self._lock:
            self._thumb.aim(now, target)

    def act(
        self, *, touching: bool = True, spo2: float | None = None, one_site: bool = False
    ) -> None:
        """Make the subject do what a calibration routine asks.

        `touching` is whether a finger is on the optical sensor. `spo2` is the oxygen saturation in
        percent, or None for that of the settings. With `one_site`, the ear's sensor is on the
        finger too.
        """
        self._one_site = one_site
        self._touching, self._spo2 = touching, spo2 or self._truth.spo2

    def block_bleed(self) -> None:
        """Block the cuff's fixed leak, so that the cuff is all but airtight."""
        with self._lock:
            self._arm.bleed = 0.0005

    def suffer(self, fault: FaultName, now: float) -> None:
        """Start a `fault` of the cuff, its valve or its sensor at the time `now`.

        Faults of other kinds, and those that are present from the start, are ignored.
        """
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
        """Return the true pressures and heart rate, averaged over time, and the saturation."""
        truth, mean = self._truth, self._dbp + (self._truth.sbp - self._dbp) / 3
        return Reading(
            time=0, method="", sbp=truth.sbp, dbp=self._dbp, map=mean, hr=truth.hr, spo2=self._spo2
        )

    def random(self, purpose: str) -> "np.random.Generator":
        """Return a random generator that depends only on the seed and on `purpose`."""
        return np.random.default_rng([self._truth.seed, *purpose.encode()])
