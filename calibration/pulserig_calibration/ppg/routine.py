"""Measure an optical sensor in the dark, in room light, on a finger and beside an oximeter."""

from collections.abc import Generator

from pydantic import Field

from pulserig import Array, Driver, InputError, Settings, Waiting
from pulserig_calibration.ppg.fit import PpgFindings, fit_ppg, spo2_points
from pulserig_calibration.routine import Bench, port_of
from pulserig_calibration.stats.fitting import Fitted
from pulserig_calibration.tables.points import Point
from pulserig_nodes.methods.spo2.ratio import WINDOW_S

_SETTLING_S = 1.5
_SIMULATED_SPO2_FALL = 18.0
"""How far a simulated subject's SpO2 falls during the comparison, in percentage points."""


class PpgSettings(Settings):
    """The settings of an optical sensor's calibration."""

    pulse_s: float = Field(default=15, ge=8, le=50)
    """For how long the finger is measured."""
    spo2_s: float = Field(default=600, ge=40, le=7200)
    """For how long it is compared with an oximeter, if the launch file has one."""


class PpgRoutine:
    """Guides the operator through each condition, and then any comparison with an oximeter."""

    def __init__(self, settings: PpgSettings, devices: list[Driver]) -> None:
        if not (sources := [device for device in devices if port_of(device, "ppg")]):
            raise InputError(
                "the launch file has no PPG sensor. To use a board's column as one, write it as "
                "`NAME: {unit: count, serves_as: ppg}`."
            )
        # An oximeter may have a pulse wave too, but it is the reference.
        self.sensor = min(sources, key=lambda source: port_of(source, "spo2") is not None)
        self.oximeter = next((device for device in devices if port_of(device, "spo2")), None)
        self._settings, self._survey = settings, PpgFindings()
        self._has_compared = False

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        return fit_ppg(self._survey, points if self._has_compared else None, model)

    def run(self, bench: Bench) -> Waiting:
        sensor, oximeter, survey = self.sensor, self.oximeter, self._survey
        self._ppg = bench.listen(sensor, "ppg")
        for condition, task in (("dark", "Cover the bare sensor"), ("ambient", "Uncover it")):
            _, channels = yield from self._record(bench, task, 2, touching=False)
            survey.level(condition, channels)
        task = "Put a finger on it, or both sensors on one site, and keep still"
        times, channels = yield from self._record(
            bench, task, self._settings.pulse_s, touching=True
        )
        survey.pulse(times, channels, sensor.settings)
        if oximeter and {"red", "ir"} <= channels.keys():
            self._has_compared = True
            was_swapped = getattr(sensor.settings, "swap_red_ir", False)
            swap = survey.settings.get("swap_red_ir", was_swapped) != was_swapped
            yield from self._compare(bench, bench.listen(oximeter, "spo2"), swap)
        elif oximeter:
            survey.notes.append("an SpO2 curve needs the channels red and ir, so none was fitted")

    def _record(
        self, bench: Bench, task: str, seconds: float, *, touching: bool
    ) -> Generator[None, None, tuple[Array, dict[str, Array]]]:
        """Ask the operator to do `task`, then record for `seconds` and return the signals."""
        yield from bench.ask(task)
        if bench.subject:
            bench.subject.act(touching=touching, one_site=True)
        yield from bench.rig.pause(_SETTLING_S + seconds)
        times, values = bench.last(self._ppg, seconds)
        if not len(times):
            raise InputError(f"nothing came on {self._ppg}. Check the sensor's cable.")
        return times, bench.named(self._ppg, values)

    def _compare(self, bench: Bench, oximeter: str, swap: bool) -> Waiting:
        """Add a point for each window in which the sensor and the oximeter can be compared."""
        yield from bench.ask("Put the oximeter on the next finger")
        windows = int(self._settings.spo2_s // WINDOW_S)
        for window in range(len(bench.draft.points), windows):
            bench.rig.tell(f"compare with the oximeter, {window + 1} of {windows}")
            if bench.subject:
                bench.subject.act(spo2=100 - _SIMULATED_SPO2_FALL * window / windows)
            yield from bench.rig.pause(_SETTLING_S + WINDOW_S)
            times, values = bench.last(self._ppg, WINDOW_S)
            lights = bench.named(self._ppg, values)
            red, ir = (
                lights.get(name, values) for name in (("ir", "red") if swap else ("red", "ir"))
            )
            shown_at, shown = bench.last(oximeter, WINDOW_S)
            for point in spo2_points(times, red, ir, (shown_at, shown.ravel())):
                bench.draft.add(point)
