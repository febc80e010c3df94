"""Check a pump's or a valve's driver by its effect on the simulated cuff."""

from collections.abc import Callable

import numpy as np

from pulserig.driver import Driver, SerialDriver
from pulserig.interfaces import Actuator, Pump, Valve
from pulserig.safety.driver_checks import mistakes_in
from pulserig.safety.limits import EMPTY_MMHG
from pulserig.simulation import Subject
from pulserig.testing.harness import DriverHarness

_FILL_S, _EMPTY_S = 3.0, 3.0
_SLIGHTLY, _WIDELY = 0.01, 0.9
_IDLE_MMHG = 2.0
"""A pump that is still running against the open valve keeps the cuff above this pressure."""


def check_actuator(harness: DriverHarness[Driver], subject: Subject) -> None:
    """Assert that a ready driver's commands fill, hold and vent the subject's cuff.

    Every command is given twice, because the supervisor may repeat it. The pressure is checked only
    for a driver that has both a pump and a valve, since neither can fill a cuff alone.
    """
    device = harness.driver
    assert isinstance(device, Actuator)
    assert not (mistakes := mistakes_in(device)), " ".join(mistakes)
    vents: dict[str, Callable[[], None]] = {"release()": device.release}
    if isinstance(device, SerialDriver) and (command := device.release_command):
        vents["release_command"] = lambda: device.write(command)

    def mmhg_after(seconds: float, *commands: Callable[[], None]) -> float:
        for give in (*commands, *commands):
            give()
        harness.run(seconds)
        assert not harness.failure, harness.failure
        return float(subject.cuff_pressure(np.array([device.now()]))[0])

    has_both = isinstance(device, Pump) and isinstance(device, Valve)
    for name, vent in vents.items():
        full = mmhg_after(_FILL_S, lambda: _drive(device, 1))
        assert device.confirmed in (True, None), "its commands were not confirmed"
        assert not has_both or full > EMPTY_MMHG, "the pump does not fill the closed cuff"
        held = mmhg_after(1, lambda: _drive(device, 0))
        later = mmhg_after(1)
        assert not has_both or later < held + _IDLE_MMHG, "set_pump(0) does not stop the pump"
        mmhg_after(1, lambda: _drive(device, 1))
        left = mmhg_after(_EMPTY_S, vent)
        assert not has_both or left < _IDLE_MMHG, f"{name} must stop the pump and open the valve"

    if not (isinstance(device, Valve) and device.opens_partly):
        return
    endings = {"set_valve(closed=False)": lambda: device.set_valve(closed=False), **vents}
    for name, vent in endings.items():
        mmhg_after(0, device.release)
        mmhg_after(_FILL_S, lambda: _drive(device, 1))
        mmhg_after(0.2, lambda: _drive(device, 0), lambda: device.set_opening(_SLIGHTLY))
        left = mmhg_after(_EMPTY_S, vent)
        assert not has_both or left < _IDLE_MMHG, f"{name} must end what set_opening began"
    mmhg_after(0, device.release)
    full = mmhg_after(_FILL_S, lambda: _drive(device, 1))
    mmhg_after(0, lambda: device.set_opening(_WIDELY))
    held = mmhg_after(1, lambda: _drive(device, 0))
    assert not has_both or held > full / 2, "set_valve(closed=True) must end what set_opening began"
    left = mmhg_after(_EMPTY_S, lambda: device.set_opening(_WIDELY))
    assert not has_both or left < EMPTY_MMHG, "set_opening lets no air out"
    mmhg_after(1, device.release)


def _drive(device: Actuator, power: float) -> None:
    """Close the valve and run the pump at `power`, as far as the device has them."""
    if isinstance(device, Valve):
        device.set_valve(closed=True)
    if isinstance(device, Pump):
        device.set_pump(power)
