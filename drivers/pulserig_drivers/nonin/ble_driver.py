"""Driver for Nonin's own Bluetooth Low Energy service."""

import math
import struct

from pulserig import BleProfile, Packet, PacketEmulator, Peripheral, Subject
from pulserig_drivers.ble.codec import Measurement, PacketReader, describe_flags
from pulserig_drivers.ble.driver import BleMonitor
from pulserig_drivers.ble.vitals import Oximeter
from pulserig_drivers.manual.emulator import Display
from pulserig_drivers.nonin.codec import vitals

_WARNINGS = {1: "weak signal", 3: "searching for a pulse", 5: "low battery"}


class NoninBle(BleMonitor, Oximeter):
    """A Nonin 3230 or 3150 over Bluetooth: saturation and pulse rate, once a second."""

    method = "nonin_ble"
    profile = BleProfile(
        "46a970e0-0d5f-11e2-8b5e-0002a5d5c51b", "0aad7ea0-0d60-11e2-8e3c-0002a5d5c51b", "Nonin"
    )

    def parse(self, packet: Packet) -> Measurement:
        fields = PacketReader(packet.data, "big")
        _length, status, _battery_index_and_counter, *values = map(fields.integer, (1, 1, 5, 1, 2))
        spo2, hr = (None if math.isnan(value) else float(value) for value in vitals(*values)[:2])
        return Measurement(spo2=spo2, hr=hr, warnings=describe_flags(status, _WARNINGS))

    def emulator(self, subject: Subject) -> Peripheral:
        display, start = Display(subject, "nonin_ble"), bytes.fromhex("0a 14 1e 012c 0000")
        return PacketEmulator(1, lambda _: start + struct.pack(">BH", display.spo2(), display.hr()))

    def on_measurement(self, time: float, measurement: Measurement) -> None:
        self.publish_vitals(self.as_reading(time, measurement))
