"""Supervise a pump or a valve that acknowledges nothing, by repeats and by the pressure."""

import math
from collections.abc import Sequence
from contextlib import ExitStack

from pulserig.interfaces import Actuator, PressureSource, Pump, Valve
from pulserig.safety.valve_pwm import ValvePwm
from pulserig.safety.watch import CuffWatch

_REPEAT_S = 0.25
_BOOT_S = 2.5
"""Opening its port reboots an Arduino, whose bootloader takes up to 2 s and swallows commands."""

_STOPPED_WITHIN_S = 0.6
"""Time for one lost command to be repeated, and for the motor to run down."""
_RUNAWAY_MMHG = 15.0
"""A rise this large after the pump was stopped means that it runs on. It is over twice the largest
pulse, and an arm that squeezes the cuff this hard spoils a reading anyway.
"""
_NEW_HIGH_MMHG, _NEW_HIGH_WITHIN_S = 1.5, 1.0
"""A rise this fast means that the cuff is filling. The weakest useful pump is faster, and an empty
cuff has no pulse this large.
"""


class Unacknowledged:
    """Tracks the pumps and valves that send no acknowledgements.

    Any command may be lost, so each is sent its state again and again throughout a run.
    """

    def __init__(self, actuators: Sequence[Actuator], sensor: PressureSource) -> None:
        self.devices: list[Actuator] = []
        self._unconnected, self._sensor = list(actuators), sensor
        self._booted_at = self._repeat_at = self._stopped_at = -math.inf
        self._lowest, self._highest, self._rose_at = math.inf, -math.inf, -math.inf

    def have_booted(self, now: float) -> bool:
        return now >= self._booted_at

    def repeat(self, watch: CuffWatch, valve_pwm: ValvePwm, now: float) -> None:
        """Send each ready device its state again, if that is due.

        This begins before the procedure does, which vents a cuff that an earlier run left full.
        """
        for device in [device for device in self._unconnected if device.ready]:
            self._unconnected.remove(device)
            if device.confirmed is None:
                self.devices.append(device)
                if device.name != self._sensor.name:  # whose live stream shows that it is up
                    self._booted_at = now + _BOOT_S
        if now < self._repeat_at:
            return
        self._repeat_at = now + _REPEAT_S
        with ExitStack() as each_in_turn:  # so that one's failure does not cost the other its vent
            for device in self.devices:
                each_in_turn.callback(_tell, device, watch, valve_pwm)

    def note_command(self, now: float) -> None:
        """Restart the checks for a pump that runs on, because a new command was sent at `now`."""
        self._stopped_at, self._lowest = now + _STOPPED_WITHIN_S, math.inf
        self._highest = -math.inf

    def is_filling(self, pressure: float, now: float) -> bool:
        """Return whether the pressure is still rising. Call this at each tick.

        A cuff that reads empty may only have begun to fill.
        """
        if pressure >= self._highest + _NEW_HIGH_MMHG:
            self._highest, self._rose_at = pressure, now
        return bool(self.devices) and now - self._rose_at < _NEW_HIGH_WITHIN_S

    def runaway(self, watch: CuffWatch) -> str | None:
        """Return the reason to vent if the pump seems to run on after its stop, or None."""
        is_mute = any(isinstance(device, Pump) for device in self.devices)
        is_off = not watch.pump and watch.stream.sampled_at >= self._stopped_at
        if not (is_mute and is_off) or watch.is_empty:
            self._lowest = math.inf
            return None
        self._lowest = min(self._lowest, watch.pressure)
        if watch.pressure - self._lowest < _RUNAWAY_MMHG:
            return None
        return (
            f"the pressure rose from {self._lowest:.0f} to {watch.pressure:.0f} mmHg after the "
            "pump was told to stop. The board has missed its commands, or the arm has moved."
        )


def _tell(device: Actuator, watch: CuffWatch, valve_pwm: ValvePwm) -> None:
    if not watch.driven:
        device.release()
        return
    if isinstance(device, Valve):
        valve_pwm.tell()
    if isinstance(device, Pump):
        device.set_pump(watch.pump)
