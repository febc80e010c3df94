"""`calibrate pressure` from a table or at the rig."""

from pulserig.files.table import Table
from pulserig_calibration.kind import SensorKind, Stage
from pulserig_calibration.pressure.fit import fit_pressure
from pulserig_calibration.pressure.routine import PressureRoutine, PressureSettings
from pulserig_calibration.pressure.table import read_points
from pulserig_calibration.stats.fitting import Fitted


class Pressure(SensorKind):
    """The cuff sensor's zero and gain, against a manometer."""

    name = "pressure"
    settings_model = PressureSettings

    def from_table(self, table: Table) -> Fitted:
        request, max_leak = self.request, self.host.settings(PressureSettings).max_leak
        request.admit("saved points", "--model", "--column")
        return fit_pressure(read_points(table, request.columns), request.model, {}, max_leak)

    def usual_rig(self) -> str:
        return "cuff"

    def routine(self, stage: Stage) -> PressureRoutine:
        return PressureRoutine(self.host.settings(PressureSettings), stage.cuff)
