"""`calibrate fsr` from a table or at the rig."""

from pathlib import Path

from pulserig.files.table import Table
from pulserig_calibration.fsr.fit import fit_fsr
from pulserig_calibration.fsr.routine import FsrRoutine, FsrSettings
from pulserig_calibration.fsr.table import read_points
from pulserig_calibration.kind import SensorKind, Stage
from pulserig_calibration.stats.fitting import Fitted


class Fsr(SensorKind):
    """A force sensor's curve, against a scale or known weights."""

    name = "fsr"
    settings_model = FsrSettings

    def from_table(self, table: Table) -> Fitted:
        request, area = self.request, self.host.settings(FsrSettings).contact_area_mm2
        request.admit("saved points", "--model", "--column", "--set contact_area_mm2")
        return fit_fsr(read_points(table, request.columns), request.model, area)

    def usual_rig(self) -> str | Path:
        has_scale = "scale_port" in self.request.options
        return Path(__file__).with_name("fsr-on-scale.yaml") if has_scale else "finger-press"

    def routine(self, stage: Stage) -> FsrRoutine:
        return FsrRoutine(self.host.settings(FsrSettings), stage.devices)
