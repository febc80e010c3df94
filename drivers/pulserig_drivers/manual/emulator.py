"""Emulate the numbers that a monitor shows for the simulated subject."""

from pulserig import Subject

_PRESSURE_SD_MMHG, _HR_SD_BPM, _SPO2_SD_PERCENT = 3.0, 1.0, 0.5


class Display:
    """A monitor's display, which shows the true values with a random error, as whole numbers."""

    def __init__(self, subject: Subject, purpose: str) -> None:
        self._subject, self._random = subject, subject.random(purpose)

    def pressures(self) -> tuple[int, int]:
        """Return the systolic and diastolic pressures in mmHg."""
        truth = self._subject.vitals()
        sbp = self._shown(truth.sbp, _PRESSURE_SD_MMHG)
        return sbp, min(self._shown(truth.dbp, _PRESSURE_SD_MMHG), sbp - 1)

    def hr(self) -> int:
        return self._shown(self._subject.vitals().hr, _HR_SD_BPM)

    def spo2(self) -> int:
        return min(self._shown(self._subject.vitals().spo2, _SPO2_SD_PERCENT), 100)

    def _shown(self, truth: float | None, error: float) -> int:
        return round(self._random.normal(truth or 0, error))
