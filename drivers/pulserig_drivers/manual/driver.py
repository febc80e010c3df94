"""Driver for typed entry."""

from concurrent.futures import Future

from pulserig import InputError, ReferenceMonitor, Subject
from pulserig.toolkit import clock_of
from pulserig_drivers.manual.codec import typed_reading
from pulserig_drivers.manual.emulator import Display

_WAIT_S = 0.02


class ManualEntry(ReferenceMonitor):
    """Any monitor with a display: the operator types in what it shows."""

    _wanted = False
    _answer: Future[str] | None = None
    _display: Display | None = None

    def simulate(self, subject: Subject) -> None:
        self._display = Display(subject, f"manual {self.name}")

    def request_reading(self) -> None:
        self._wanted = True

    def open(self) -> None:
        self.ready = True

    def poll(self, *, wait: bool) -> None:
        if wait:
            clock_of(self).sleep(_WAIT_S)
        if self._answer is None:
            self._answer = self._question() if self._wanted else None
        elif self._answer.done():
            self._take(self._answer.result())

    def close(self) -> None:
        self._answer = None

    def _take(self, text: str) -> None:
        try:
            reading = typed_reading(text, self.now())
        except InputError as error:
            self._answer = self._question(f"Not accepted: {error}. ")
        else:
            self._answer, self._wanted = None, False
            self.reading.publish(reading)

    def _question(self, preface: str = "") -> Future[str]:
        if not self._display:
            return self.ask(
                f"{preface}Type the reading of '{self.name}' as systolic/diastolic/pulse, "
                "like 120/80/72 or 120/80"
            )
        answer: Future[str] = Future()
        sbp, dbp = self._display.pressures()
        answer.set_result(f"{sbp}/{dbp} {self._display.hr()}")
        return answer
