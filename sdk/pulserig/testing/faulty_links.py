"""Links that inject faults between a simulated driver and its emulator."""

from random import Random

from pulserig.driver import Driver, SerialDriver, set_transport, transport_of
from pulserig.errors import DeviceError
from pulserig.links.ble import Packet
from pulserig.sensors.ble import BleDriver, ble_link_of, set_ble_link
from pulserig.sensors.i2c import I2cSensor, i2c_link_of, set_i2c_link
from pulserig.sensors.polled import PolledSensor
from pulserig.simulation import Subject

FAULTS = ("garbage", "stall", "unplug")

_GARBLED_READS = 20
"""How many I2C reads are garbled: enough to reach each register that a driver reads in turn."""
_PACKET_SIZES = (*range(21), 244)
"""The sizes of garbage packets: every size that fits the default MTU, and one long packet."""


class FaultyLink:
    """The base of a link that fails on demand.

    Set `fault` to one of FAULTS. Garbage ends by itself, and the others last until `fault` is
    cleared.
    """

    def __init__(self) -> None:
        self.fault: str | None = None
        self.captured, self.is_open = b"", False
        self._random = Random(1)

    def open(self) -> None:
        self._raise_if_unplugged()
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _raise_if_unplugged(self) -> None:
        if self.fault == "unplug":
            raise DeviceError("unplugged")


def make_faulty(driver: Driver, subject: Subject) -> FaultyLink | None:
    """Wrap a driver's link in a FaultyLink. Return None unless it is serial, I2C or Bluetooth."""
    if isinstance(driver, SerialDriver):
        return _FaultySerialLink(driver)
    if isinstance(driver, I2cSensor):
        return _FaultyI2cLink(driver, subject)
    return _FaultyBleLink(driver) if isinstance(driver, BleDriver) else None


class _FaultySerialLink(FaultyLink):
    def __init__(self, driver: SerialDriver) -> None:
        super().__init__()
        self._transport = transport_of(driver)
        self._is_polled = isinstance(driver, PolledSensor)
        set_transport(driver, self)

    def read(self, *, wait: bool) -> bytes:
        data = self._transport.read(wait=wait)
        self._raise_if_unplugged()
        self.captured += data
        # A polled sensor discards whatever precedes its request, so garbage waits for an answer.
        if self.fault == "garbage" and (data or not self._is_polled):
            self.fault = None
            return self._random.randbytes(301) + b"\n" + data
        return b"" if self.fault == "stall" else data

    def write(self, data: bytes) -> None:
        self._raise_if_unplugged()
        self._transport.write(data)


class _FaultyI2cLink(FaultyLink):
    """A faulty I2C link.

    A stalled chip holds the clock line and keeps its settings. An unplugged one loses them.
    """

    def __init__(self, sensor: I2cSensor, subject: Subject) -> None:
        super().__init__()
        self._sensor, self._subject = sensor, subject
        self._garbled, self._lost_power = 0, False
        self._wrap_link()

    def transfer(self, written: bytes, size: int) -> bytes:
        self._lost_power = self._lost_power or self.fault == "unplug"
        self._raise_if_unplugged()
        if self.fault == "stall":
            raise DeviceError("the bus timed out")
        if self._lost_power:
            self._lost_power = False
            self._sensor.simulate(self._subject)
            self._wrap_link()
        data = self._link.transfer(written, size)
        if self.fault == "garbage" and size and self._garbled < _GARBLED_READS:
            self._garbled += 1
            return self._random.randbytes(size)
        return data

    def _wrap_link(self) -> None:
        self._link = i2c_link_of(self._sensor)
        set_i2c_link(self._sensor, self)


class _FaultyBleLink(FaultyLink):
    """A faulty Bluetooth link. A stall is a device out of range, and an unplug a lost adapter."""

    def __init__(self, driver: BleDriver) -> None:
        super().__init__()
        self._link, self._now = ble_link_of(driver), driver.now
        self.listening, self.lost_packets = True, 0
        self.error: str | None = None
        set_ble_link(driver, self)

    def read(self, *, wait: bool) -> list[Packet]:
        packets = self._link.read(wait=wait)
        self._raise_if_unplugged()
        self.captured += b"".join(packet.data for packet in packets)
        if self.fault == "garbage":
            self.fault = None
            return [Packet(self._now(), self._random.randbytes(n)) for n in _PACKET_SIZES] + packets
        return [] if self.fault == "stall" else packets

    def write(self, data: bytes) -> None:
        self._link.write(data)
