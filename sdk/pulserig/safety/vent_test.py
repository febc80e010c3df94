"""The puff of air with which a rig proves that it can vent, before it first goes any higher."""

from collections.abc import Callable, Generator, Iterator
from statistics import linear_regression

from pulserig.errors import DeviceError
from pulserig.safety.limits import EMPTY_MMHG, RESPONSE_MMHG, TIME_TO_EMPTY_S
from pulserig.safety.watch import CuffWatch

PumpPower = float | None
"""The pump's power with the valve closed, or None to vent."""

_PUFF_MMHG = 20.0
_LONGEST_PUFF_S = 2.5
"""After this long the puff ends as soon as it has gained `_LEAST_GAIN_MMHG`, so that a sensor that
reads too low cannot make it a large one.
"""
_LEAST_GAIN_MMHG = 6.0
"""The least rise in which a fall can be measured. It counts from after the first step in pressure,
which comes from air flowing in the hose.
"""
_GENTLE_POWER, _GENTLE_S = 0.5, 0.4
"""The puff begins gently, in case the pump is strong and the cuff small."""
_STALL_MMHG, _STALL_S = 1.0, 1.5
"""A rise this slow has levelled off, as it does when the pump blows through an open valve."""
_SETTLING_S = 0.3
_RUNS_ON_S = 1.0
"""Time for a lost command to be repeated, and for the motor to run down."""

_HOLD_S, _HOLD_LOSS = 0.8, 0.25
_OPEN_S, _OPEN_LOSS = 2.5, 0.5
"""Each phase ends after this time or when this share of the air has gone, whichever is first."""
_SLOWEST_SHARE_PER_S = 0.06
"""The slowest fall that passes with the valve open, as a share of the pressure each second.

It is a third of what a full cuff must achieve to avoid the alarm.
"""
_CLEARLY_FASTER = 1.25
"""How many times faster the pressure must fall with the valve open than with it closed.

A leak alone gets no faster as the pressure falls, so the valve must have added the rest.
"""
_SWAPPED_FASTER = 1.6
"""A fall this many times faster with the valve closed means that its commands are swapped.

A leak does not slow down that much between the two phases.
"""


class VentError(DeviceError):
    """The rig could not stop its pump or open its valve, so air may be trapped in the cuff."""


class VentTest:
    """Pumps a little, holds, and vents. The air must leave clearly faster with the valve open."""

    def __init__(self, watch: CuffWatch, now: Callable[[], float]) -> None:
        self._watch, self._now = watch, now
        self._zero = watch.pressure if watch.pressure < EMPTY_MMHG else 0.0

    def commands(self) -> Iterator[PumpPower]:
        """Yield what the rig is to do at each tick. Raise a DeviceError if it fails the test."""
        has_stalled = yield from self._fill()
        if has_stalled:  # its air would be gone before the valve was told to open
            held = self._level
            open_rate = yield from self._fall_rate(None, _OPEN_S, _OPEN_LOSS)
            closed_rate = yield from self._fall_rate(0.0, _HOLD_S, _HOLD_LOSS)
        else:
            yield from self._stop_pump()
            closed_rate = yield from self._fall_rate(0.0, _HOLD_S, _HOLD_LOSS)
            held = self._level
            open_rate = yield from self._fall_rate(None, _OPEN_S, _OPEN_LOSS)
        rates = (
            f"the cuff lost {open_rate:.1f} mmHg/s with the valve told to open, "
            f"and {closed_rate:.1f} with it told to close"
        )
        slowest = max(_SLOWEST_SHARE_PER_S * held, 0)
        if closed_rate > _SWAPPED_FASTER * max(open_rate, slowest):
            yield from self._fall_rate(0.0, TIME_TO_EMPTY_S, 0.9)  # which is how this rig empties
            raise DeviceError(f"the valve's commands are swapped: {rates}. Exchange them.")
        if open_rate <= max(_CLEARLY_FASTER * closed_rate, slowest):
            raise VentError(
                f"the valve does not open: {rates}. Check the commands and their line ends, "
                "the valve's wiring and outlet, and that the sensor is not stuck."
            )
        while not self._watch.is_empty:  # the supervisor raises the alarm if it stays full
            yield None

    @property
    def _level(self) -> float:
        return self._watch.steady_pressure - self._zero

    def _fill(self) -> Generator[PumpPower, None, bool]:
        """Pump until there is enough air, and return whether the pressure stalled before that.

        If no air comes at all, the supervisor's own limit on pumping ends the run.
        """
        began = rose_at = self._now()
        first_step = highest = 0.0
        while True:
            now, level = self._now(), self._level
            if now < began + _GENTLE_S + _SETTLING_S:
                first_step = min(level, _PUFF_MMHG)
            if level > highest + _STALL_MMHG:
                highest, rose_at = level, now
            is_due = level >= _PUFF_MMHG or now >= began + _LONGEST_PUFF_S
            if is_due and level >= first_step + _LEAST_GAIN_MMHG:
                return False
            if now > rose_at + _STALL_S and level > RESPONSE_MMHG:
                return True
            yield _GENTLE_POWER if now < began + _GENTLE_S else 1.0

    def _stop_pump(self) -> Iterator[PumpPower]:
        highest = self._level
        stopped_at = rose_at = self._now()
        while self._now() < rose_at + _SETTLING_S:
            yield 0.0
            if self._level > highest + RESPONSE_MMHG:
                highest, rose_at = self._level, self._now()
            if rose_at > stopped_at + _RUNS_ON_S:
                raise VentError("the pump does not stop. Check its command and its line end.")

    def _fall_rate(
        self, command: PumpPower, seconds: float, loss: float
    ) -> Generator[PumpPower, None, float]:
        """Keep up a command for one phase, and return how fast the pressure fell, in mmHg/s."""
        floor, end = self._level * (1 - loss), self._now() + seconds
        levels = {self._watch.stream.sampled_at: self._level}
        while self._now() < end and (self._level > floor or len(levels) < 3):
            yield command
            levels[self._watch.stream.sampled_at] = self._level
        if len(levels) < 2:  # the sensor is silent, which the supervisor reports
            return 0.0
        return max(-linear_regression([*levels], [*levels.values()]).slope, 0.0)
