"""The interfaces between a driver and the simulation. Only emulators ever see the subject."""

from collections.abc import Callable, Sequence
from typing import Literal, Protocol

import numpy as np

from pulserig.messages import Array, Reading

Site = Literal["ear", "finger", "cuffed finger", "pressing thumb"]
"""A place on the simulated subject at which the pulse can be taken."""


class Subject(Protocol):
    """The simulated person, with the cuff on their arm. Use it; do not implement it.

    `times` and `now` are in seconds on the run's clock. A method that takes `times` returns one
    value for each.
    """

    def arterial_pressure(self, times: Array) -> Array:
        """Return the pressure in the artery at `times`, in mmHg."""

    def cuff_pressure(self, times: Array) -> Array:
        """Return the pressure in the cuff, in mmHg, at `times` up to the present."""

    def drive_cuff(self, now: float, *, pump: float, valve_opening: float) -> None:
        """Set the power of the `pump` and the `valve_opening`, each from 0 to 1, from `now` on.

        A time in the future schedules the change. Every call cancels the changes that were
        scheduled for after its own time.
        """

    def pulse(self, times: Array, site: Site) -> Array:
        """Return the blood volume under an optical sensor at `site`, at `times`.

        It is about 0 in diastole, and about 1 in systole if nothing restricts the flow.
        """

    def ecg(self, times: Array) -> Array:
        """Return lead II of the ECG at `times`, in mV. Each R peak precedes its beat's pulse."""

    def is_touching(self) -> bool:
        """Return whether a finger is on the optical sensor."""

    def sound(self, times: Array) -> Array:
        """Return the sound under the cuff at `times`, from -1 to 1.

        It holds the Korotkoff sounds and the noise of the pump.
        """

    def finger_force(self, times: Array) -> Array:
        """Return how hard the thumb presses at `times`, in grams."""

    def vitals(self) -> Reading:
        """Return what a perfect monitor would show: average pressures, heart rate and SpO2."""

    def random(self, purpose: str) -> "np.random.Generator":
        """Return a random generator that depends only on the simulation's seed and `purpose`."""


class Emulator(Protocol):
    """A stand-in for a device under `--sim`. `now` is in seconds on the run's clock.

    Any class with these two methods will do. `LineEmulator` and `AnswerEmulator` cover the usual
    cases.
    """

    def receive(self, data: bytes, now: float) -> None:
        """Accept the bytes `data`, which the driver wrote at the time `now`."""

    def transmit(self, now: float) -> bytes:
        """Return the bytes that the device has sent between the last call and `now`."""


class SampleSchedule:
    """The sample times of an emulated device that samples at a steady `rate`, in Hz.

    Sampling starts at the first call of `due`.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._count = rate, 0
        self._start: float | None = None

    def due(self, now: float) -> Array:
        """Return the sample times from the last call to `now`, in seconds. There may be none."""
        self._start = now if self._start is None else self._start
        first, self._count = self._count, int((now - self._start) * self._rate)
        return self._start + np.arange(first + 1, self._count + 1) / self._rate


class LineEmulator:
    """An emulator of a board that prints each sample as a line of comma-separated numbers.

    It prints `rate` lines a second and ignores what is written to it. `measure` takes the sample
    times, in seconds, and returns an array for each column.
    """

    def __init__(self, rate: float, measure: Callable[[Array], Sequence[Array]]) -> None:
        self._schedule, self._measure = SampleSchedule(rate), measure

    def receive(self, data: bytes, now: float) -> None:
        """Ignore the bytes `data`, as this board takes no commands."""

    def transmit(self, now: float) -> bytes:
        """Return a line for each sample that is due by `now`, in seconds."""
        times = self._schedule.due(now)
        rows = zip(*self._measure(times), strict=True) if len(times) else ()
        return "".join(",".join(f"{value:.10g}" for value in row) + "\r\n" for row in rows).encode()
