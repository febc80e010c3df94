"""Driver for typed entry."""

from concurrent.futures import Future

from pulserig import InputError, ReferenceMonitor, Subject
from pulserig.toolkit import clock_of
from pulserig_drivers.manual.codec import typed_reading
from pulserig_drivers.manual.emulator import Display

_WAIT_S = 0.02


class ManualEntry(ReferenceMonitor):
    """Any monitor with a display: the operator types in what it shows."""

    _is_requested = False
    _answer: Future[str] | None = None
    _display: Display | None = None

    def simulate(self, subject: Subject) -> None:
        self._display = Display(subject, f"manual {self.name}")

    def request_reading(self) -> None:
        self._is_requested = True

    def open(self) -> None:
        self.ready = True

    def poll(self, *, wait: bool) -> None:
        if wait:
            clock_of(self).sleep(_WAIT_S)
        if self._answer is None:
            self._answer = self._ask_for_reading() if self._is_requested else None
        elif self._answer.done():
            self._handle_answer(self._answer.result())

    def close(self) -> None:
        self._answer = None

    def _handle_answer(self, text: str) -> None:
        try:
            reading = typed_reading(text, self.now())
        except InputError as error:
            self._answer = self._ask_for_reading(f"Not accepted: {error}. ")
        else:
            self._answer, self._is_requested = None, False
            self.reading.publish(reading)

    def _ask_for_reading(self, preface: str = "") -> Future[str]:
        """Ask the operator for the reading. Under `--sim`, the emulated display answers at once."""
        if not self._display:
            return self.ask(
                f"{preface}Type the reading of '{self.name}' as systolic/diastolic/pulse, "
                "like 120/80/72 or 120/80"
            )
        answer: Future[str] = Future()
        sbp, dbp = self._display.pressures()
        answer.set_result(f"{sbp}/{dbp} {self._display.hr()}")
        return answer
