"""Drop impossible pressure samples before the supervisor, the steps and the nodes see them."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from pulserig.component import Publish
from pulserig.interfaces import PressureSource
from pulserig.messages import Message, Signal
from pulserig.safety.limits import JUMP_MMHG, OPENING_S
from pulserig.streams.clock import Clock
from pulserig.streams.health import STALL_S, OutlierFilter
from pulserig.streams.leftovers import BURST_S, PAUSE_S

_RIPPLE_SPAN_MMHG = 24.0
"""The most by which a running pump makes the pressure swing, from crest to trough."""
_RIPPLE_SHOWS_S = 1.0
"""How long a small leap is watched. That is enough to tell ripple from a garbled sample, and for
the filter to learn the ripple's steps.
"""
_LEAST_LEAP_MMHG = 5.0
"""The smallest suspect step. It is several times what a pump or a pulse adds between samples."""
_USUAL_STEPS = 6
"""On a noisy or slow sensor, a leap is this many of its usual steps."""
_RUN_OF, _RUN_WITHIN_S = 3, 0.25


@dataclass
class _SmallLeap:
    """A dropped sample that may have been garbled, or the first of a pump's ripple."""

    at: float
    error: float
    pressures: list[float] = field(default_factory=list)
    """The samples from its block on."""

    @property
    def was_ripple(self) -> bool:
        """Whether more such steps followed than the two that a garbled sample makes."""
        return int((np.abs(np.diff(self.pressures)) > abs(self.error) / 3).sum()) > 2


class PressureFilter:
    """Filters a pressure source's `pressure`, and passes its other topics on untouched.

    With `drops_first_burst`, the stream is held back until it outlasts the bytes that a USB bridge
    may have kept from the run before. A burst that breaks off sooner is dropped.
    """

    def __init__(
        self, sensor: PressureSource, clock: Clock, publish: Publish, *, drops_first_burst: bool
    ) -> None:
        self.is_streaming = not drops_first_burst
        self.valve_opened_at = -math.inf
        self._sensor, self._clock, self._publish = sensor, clock, publish
        self._drops_first_burst = drops_first_burst
        self._topic = f"{sensor.name}/pressure"
        self._small_leap: _SmallLeap | None = None
        self._outliers = OutlierFilter("mmhg", self._likely_steps)
        self._burst: list[Signal] = []
        self._began_at = self._heard_at = -math.inf
        self._ignored = 0
        self._wild_at = deque([-math.inf] * _RUN_OF, maxlen=_RUN_OF)

    def publish(self, topic: str, message: Message) -> None:
        """Pass on one of the sensor's messages, without any impossible pressure samples."""
        if topic != self._topic or not isinstance(message, Signal):
            self._publish(topic, message)
            return
        for block in self._after_first_burst(message):
            if believed := self._without_outliers(block):
                self._publish(topic, believed)

    def is_garbled(self, now: float) -> bool:
        """Return whether several wild samples have just come close together."""
        first, *_, last = self._wild_at.copy()
        return last - first <= _RUN_WITHIN_S and now - last <= PAUSE_S

    def close(self) -> None:
        """Warn of how many samples were dropped in all."""
        self._judge_small_leap()
        if self._ignored > 1:
            self._sensor.warn(f"ignored {self._ignored} impossible pressure samples in all")

    def _after_first_burst(self, block: Signal) -> list[Signal]:
        now = self._clock.now()
        silence_s, self._heard_at = now - self._heard_at, now
        if self._drops_first_burst and silence_s > STALL_S:  # the port may have been reopened
            self.is_streaming = False
        if self.is_streaming:
            return [block]
        if silence_s > PAUSE_S:
            self._burst, self._began_at = [], now
        # Leftovers may also run straight into the live stream.
        latest = self._burst[-1].values[-1, 0] if self._burst else block.values[0, 0]
        steps = np.diff(block.values[:, 0], prepend=latest)
        if len(jumps := np.flatnonzero(np.abs(steps) > JUMP_MMHG)):
            self._burst, self._began_at = [], now
            block = replace(block, times=block.times[jumps[-1] :], values=block.values[jumps[-1] :])
        self._burst.append(block)
        if now - self._began_at < BURST_S:
            return []
        self._outliers = OutlierFilter("mmhg", self._likely_steps)
        burst, self._burst, self.is_streaming = self._burst, [], True
        return burst

    def _without_outliers(self, block: Signal) -> Signal | None:
        rows = {"time": block.times, "mmhg": block.values[:, 0], "row": block.values}
        kept, errors = self._outliers.sift(rows)
        for error in errors:
            self._note_dropped(error)
        if leap := self._small_leap:
            leap.pressures += rows["mmhg"].tolist()
            if self._clock.now() - leap.at > _RIPPLE_SHOWS_S:
                self._judge_small_leap()
        if kept is rows:
            return block
        return replace(block, times=kept["time"], values=kept["row"]) if len(kept["time"]) else None

    def _likely_steps(self, usual: float) -> tuple[float, float]:
        return _likely_steps(usual, _RIPPLE_SPAN_MMHG if self._small_leap else _LEAST_LEAP_MMHG)

    def _note_dropped(self, error: float) -> None:
        if (now := self._clock.now()) - self.valve_opened_at < OPENING_S:
            return
        if abs(error) > _RIPPLE_SPAN_MMHG:
            self._count(error)
        elif not self._small_leap:
            self._small_leap = _SmallLeap(now, error)

    def _judge_small_leap(self) -> None:
        leap, self._small_leap = self._small_leap, None
        if leap and not leap.was_ripple:
            self._count(leap.error)

    def _count(self, error: float) -> None:
        self._ignored += 1
        if abs(error) > JUMP_MMHG:
            self._wild_at.append(self._clock.now())
        if self._ignored == 1:
            self._sensor.warn(
                f"ignored an impossible pressure sample, {error:+.0f} mmHg from the one before. "
                "If there are more, check the sensor's cable."
            )


def pressure_outliers() -> OutlierFilter:
    """Return a filter of garbled samples, for rows with the column `mmhg`."""
    return OutlierFilter("mmhg", _likely_steps)


def _likely_steps(usual: float, least: float = _LEAST_LEAP_MMHG) -> tuple[float, float]:
    leap = min(max(least, _USUAL_STEPS * usual), JUMP_MMHG)
    return -leap, leap
