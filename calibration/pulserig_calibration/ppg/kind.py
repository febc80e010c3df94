"""`calibrate ppg` from a table of points or signals, or at the rig."""

from pathlib import Path

from pulserig.files.table import Table
from pulserig_calibration.kind import AT_THE_RIG, SensorKind, Stage
from pulserig_calibration.ppg.fit import PpgFindings, fit_ppg, spo2_points
from pulserig_calibration.ppg.routine import PpgRoutine, PpgSettings
from pulserig_calibration.ppg.table import read_lights, read_points
from pulserig_calibration.stats.fitting import Fitted


class Ppg(SensorKind):
    """An optical sensor's levels, colours and noise, and its SpO2 curve."""

    name = "ppg"
    settings_model = PpgSettings

    def from_table(self, table: Table) -> Fitted:
        request = self.request
        self.host.settings(PpgSettings)  # report a misspelt setting as such, not as unused
        if (points := read_points(table, request.columns)) is None:
            return self._from_signals(table)
        request.admit("saved points", "--model", "--column")
        return fit_ppg(PpgFindings(), points, request.model)

    def usual_rig(self) -> str | Path:
        has_oximeter = "nonin_port" in self.request.options
        return Path(__file__).with_name("ppg-with-oximeter.yaml") if has_oximeter else "ppg"

    def routine(self, stage: Stage) -> PpgRoutine:
        routine = PpgRoutine(self.host.settings(PpgSettings), stage.devices)
        if not routine.oximeter:
            settings = (f"--set {key}" for key in self.request.options if key != "spo2_s")
            mode = "a rig without an oximeter (--set nonin_port=PORT)"
            self.request.admit(mode, *AT_THE_RIG, *settings)
        return routine

    def _from_signals(self, table: Table) -> Fitted:
        request = self.request
        lights, spo2 = read_lights(table, request.columns, request.rate)
        if spo2:
            request.admit("saved signals", "--column", "--rate", "--model")
        else:
            request.admit("saved signals without an oximeter's spo2", "--column", "--rate")
        times = next(iter(lights.values())).times
        channels = {name: light.at(times) for name, light in lights.items()}
        survey, points = PpgFindings(), None
        survey.pulse(times, channels, None)
        if spo2 and "ratio" in survey.findings:
            red, ir = ("ir", "red") if survey.settings["swap_red_ir"] else ("red", "ir")
            points = spo2_points(times, channels[red], channels[ir], spo2.trace)
        return fit_ppg(survey, points, request.model)
