"""Calibrate the cuff's sensor against a manometer, and measure the pump, the bleed and the leak."""

import math
from collections.abc import Generator

import numpy as np
from pydantic import Field

from pulserig import Array, InputError, Settings, Waiting
from pulserig.safety.supervisor import Cuff
from pulserig_calibration.pressure.fit import fit_pressure
from pulserig_calibration.routine import Bench, no_raw_topic_error, port_of
from pulserig_calibration.stats.fitting import Fitted
from pulserig_calibration.tables.points import Point, tidy
from pulserig_drivers import SimulatedSubject

_OVERSHOOT_MMHG, _EMPTYING_MMHG = 30.0, 20.0
_RATES_BETWEEN_MMHG = (80, 140)
_SETTLING_S = 5.0
_FEATURES = {"mV": "mv", "count": "count"}
"""The name of the curve's feature, by the unit of `raw`.

A table's points get the same names, so a driver can refuse a curve that is for another unit.
"""


class PressureSettings(Settings):
    """The settings of a pressure sensor's calibration."""

    targets: tuple[float, ...] = Field(default=(200, 160, 120, 80, 40), min_length=2)
    """The manometer's readings to take, in mmHg."""
    leak_s: float = Field(default=20, ge=0, le=50)
    """How long the leak test holds the pressure. 0 skips it."""
    max_leak: float = Field(default=6, gt=0)
    """The most that the test lets pass, in mmHg a minute."""


class PressureRoutine:
    """Inflates the cuff, takes a point at each target as it bleeds down, and tests for leaks."""

    def __init__(self, settings: PressureSettings, cuff: Cuff | None) -> None:
        if not cuff:
            raise InputError("the launch file needs a pump, a valve and a pressure sensor")
        if not (raw := port_of(cuff.sensor, "raw")):
            raise no_raw_topic_error(cuff.sensor)
        self.sensor, self._feature = cuff.sensor, _FEATURES.get(raw.unit or "", "raw")
        self._settings = settings
        self._slopes: dict[str, float] = {}
        """The pump, bleed and leak rates in raw units, which the fitted gain turns into mmHg."""

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        limit = self._settings.max_leak
        line = fit_pressure(points, "linear", {}, limit).fits["mmhg"].curve
        findings = {name: s * line.parameters["slope"] for name, s in self._slopes.items()}
        return fit_pressure(points, model, findings, limit)

    def run(self, bench: Bench) -> Waiting:
        rig, sensor = bench.rig, self.sensor
        self._raw, self._mmhg = bench.listen(sensor, "raw"), bench.listen(sensor, "pressure")
        yield from bench.ask("Wrap the cuff round a rigid cylinder, NOT an arm, with the manometer")
        yield from rig.do("vent")
        yield from rig.do("wait", seconds=2)
        taken = {point["mmhg"] for point in bench.draft.points}
        if 0 not in taken:
            self._take_point(bench, 0, 1.5)
        top = max(self._settings.targets)
        if targets := sorted(set(self._settings.targets) - taken, reverse=True):
            yield from rig.do("inflate", to=top + _OVERSHOOT_MMHG)
            self._measure_rate(bench, "pump_mmhg_per_s", 1)
            began = rig.now()
            for target in targets:
                yield from self._read_manometer(bench, target)
            self._measure_rate(bench, "bleed_mmhg_per_s", -1, rig.now() - began)
            yield from rig.do("vent")
        if self._settings.leak_s:
            yield from self._leak_test(bench, top)

    def _read_manometer(self, bench: Bench, target: float) -> Generator[None, None, None]:
        """Take a point when the operator says that the manometer passes `target`."""

        def simulated_answer(subject: SimulatedSubject, _waited: float) -> str | None:
            return "" if subject.cuff_pressure(np.array([bench.rig.now()]))[0] <= target else None

        question = f"Tap Enter as the manometer falls through {target:g} mmHg; s to skip"
        answer = yield from bench.ask(
            question,
            simulated_answer,
            lambda: "s" if bench.rig.cuff.pressure < _EMPTYING_MMHG else None,
        )
        if not answer:
            self._take_point(bench, target, 0.15)

    def _valid_samples(self, bench: Bench, seconds: float) -> tuple[Array, Array, Array]:
        """Return the times, raw values and pressures in mmHg of the sensor's last `seconds`.

        Garbled samples are left out, since the `pressure` topic does not carry them.
        """
        (raw_times, raw), (times, mmhg) = bench.last(self._raw), bench.last(self._mmhg, seconds)
        if not len(raw_times):
            raise InputError(f"nothing came on {self._raw}. Check that its driver publishes it.")
        return times, np.interp(times, raw_times, raw.ravel()), mmhg.ravel()

    def _take_point(self, bench: Bench, mmhg: float, seconds: float) -> None:
        """Add a point at `mmhg`, with the mean raw value of the last `seconds`."""
        if len(raw := self._valid_samples(bench, seconds)[1]):
            bench.draft.add({self._feature: tidy(float(raw.mean())), "mmhg": mmhg})
        else:
            bench.rig.warn(f"no sample came just then, so there is no point at {mmhg:g} mmHg")

    def _measure_rate(self, bench: Bench, name: str, sign: int, seconds: float = math.inf) -> None:
        """Store the raw value's recent slope in the middle of the pressure range, times `sign`."""
        times, raw, mmhg = self._valid_samples(bench, seconds)
        low, high = _RATES_BETWEEN_MMHG
        if (inside := (mmhg > low) & (mmhg < high)).sum() > 5:
            self._slopes[name] = sign * _slope(times[inside], raw[inside])

    def _leak_test(self, bench: Bench, mmhg: float) -> Waiting:
        question = "Leak test: block the bleed's outlet, and leave the valve free; s to skip"
        if (yield from bench.ask(question)):
            return
        if bench.subject:
            bench.subject.block_bleed()
        yield from bench.rig.do("inflate", to=mmhg)
        yield from bench.rig.do("wait", seconds=_SETTLING_S + self._settings.leak_s)
        times, raw, _ = self._valid_samples(bench, self._settings.leak_s)
        self._slopes["leak_mmhg_per_min"] = -60 * _slope(times, raw)
        yield from bench.rig.do("vent")
        yield from bench.ask("Unblock the bleed's outlet")


def _slope(times: Array, values: Array) -> float:
    return float(np.polyfit(times - times[0], values, 1)[0])
