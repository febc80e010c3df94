"""Emulate Bluetooth monitors on the simulated subject."""

import struct
from collections.abc import Callable
from datetime import datetime, timedelta

from pulserig import Array, PacketEmulator, Peripheral, Subject
from pulserig_drivers.manual.emulator import Display

EMULATED_START = datetime(2024, 1, 1, 12)

_MEASURING_S = 30.0


def oximeter(subject: Subject) -> Peripheral:
    """Return an emulated oximeter that sends a measurement every second."""
    display = Display(subject, "ble_pulse_oximeter")
    return PacketEmulator(1, lambda _: struct.pack("<BHH", 0, display.spo2(), display.hr()))


def chest_strap(subject: Subject) -> Peripheral:
    """Return an emulated chest strap that sends its heart rate and RR intervals every second."""
    display, beats = Display(subject, "ble_heart_rate"), 0.0

    def packet(_: Array) -> bytes:
        nonlocal beats
        hr = display.hr()
        count, beats = divmod(beats + hr / 60, 1)
        return bytes([0x16, hr]) + struct.pack("<H", 60 * 1024 // hr) * int(count)

    return PacketEmulator(1, packet)


class SpotCheckEmulator:
    """An emulated monitor that is silent until it has been started and has finished measuring.

    It then sends a record dated yesterday, followed by the new one. `record` builds a packet from
    an encoded time stamp.
    """

    def __init__(self, record: Callable[[bytes], bytes]) -> None:
        self._record = record
        self._done_at = float("inf")

    def start(self, now: float) -> None:
        self._done_at = now + _MEASURING_S

    def __call__(self, now: float) -> list[bytes]:
        if now < self._done_at:
            return []
        self._done_at = float("inf")
        dates = (EMULATED_START + timedelta(days, now) for days in (-1, 0))
        return [self._record(struct.pack("<H5B", *date.timetuple()[:6])) for date in dates]


def cuff(subject: Subject) -> SpotCheckEmulator:
    """Return an emulated blood pressure cuff."""
    display = Display(subject, "ble_blood_pressure")

    def record(stamp: bytes) -> bytes:
        return struct.pack("<B3H7sH", 0x06, *display.pressures(), 0x07FF, stamp, display.hr())

    return SpotCheckEmulator(record)


def spot_oximeter(subject: Subject) -> SpotCheckEmulator:
    """Return an emulated oximeter that sends one result for each measurement."""
    display = Display(subject, "ble_pulse_oximeter")
    return SpotCheckEmulator(
        lambda stamp: struct.pack("<BHH7s", 0x01, display.spo2(), display.hr(), stamp)
    )
