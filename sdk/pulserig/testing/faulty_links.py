"""Stand between a simulated driver and its emulator, and spoil the link on demand."""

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
"""Enough to reach each register that a driver reads in turn."""
_PACKET_SIZES = (*range(21), 244)
"""Each that fits the default MTU, and a long one."""


class FaultyLink:
    """`fault` is one of FAULTS. Garbage passes by itself, and the others last until cleared."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self.captured, self.is_open = b"", False
        self._random = Random(1)

    def open(self) -> None:
        self._check_plug()
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _check_plug(self) -> None:
        if self.fault == "unplug":
            raise DeviceError("unplugged")


def make_faulty(driver: Driver, subject: Subject) -> FaultyLink | None:
    """None for a driver on a link of its own."""
    if isinstance(driver, SerialDriver):
        return _FaultyWire(driver)
    if isinstance(driver, I2cSensor):
        return _FaultyBus(driver, subject)
    return _FaultyRadio(driver) if isinstance(driver, BleDriver) else None


class _FaultyWire(FaultyLink):
    def __init__(self, driver: SerialDriver) -> None:
        super().__init__()
        self._transport = transport_of(driver)
        self._is_polled = isinstance(driver, PolledSensor)
        set_transport(driver, self)

    def read(self, *, wait: bool) -> bytes:
        data = self._transport.read(wait=wait)
        self._check_plug()
        self.captured += data
        # A polled sensor heeds only what follows its request.
        if self.fault == "garbage" and (data or not self._is_polled):
            self.fault = None
            return self._random.randbytes(301) + b"\n" + data
        return b"" if self.fault == "stall" else data

    def write(self, data: bytes) -> None:
        self._check_plug()
        self._transport.write(data)


class _FaultyBus(FaultyLink):
    """A stalled chip holds the clock line and keeps its settings. An unplugged one forgets them."""

    def __init__(self, sensor: I2cSensor, subject: Subject) -> None:
        super().__init__()
        self._sensor, self._subject = sensor, subject
        self._garbled, self._lost_power = 0, False
        self._step_in()

    def transfer(self, written: bytes, size: int) -> bytes:
        self._lost_power = self._lost_power or self.fault == "unplug"
        self._check_plug()
        if self.fault == "stall":
            raise DeviceError("the bus timed out")
        if self._lost_power:
            self._lost_power = False
            self._sensor.simulate(self._subject)
            self._step_in()
        data = self._link.transfer(written, size)
        if self.fault == "garbage" and size and self._garbled < _GARBLED_READS:
            self._garbled += 1
            return self._random.randbytes(size)
        return data

    def _step_in(self) -> None:
        self._link = i2c_link_of(self._sensor)
        set_i2c_link(self._sensor, self)


class _FaultyRadio(FaultyLink):
    """A stall is a device out of range, and an unplug an adapter that is gone."""

    def __init__(self, driver: BleDriver) -> None:
        super().__init__()
        self._link, self._now = ble_link_of(driver), driver.now
        self.listening, self.lost_packets = True, 0
        self.trouble: str | None = None
        set_ble_link(driver, self)

    def read(self, *, wait: bool) -> list[Packet]:
        packets = self._link.read(wait=wait)
        self._check_plug()
        self.captured += b"".join(packet.data for packet in packets)
        if self.fault == "garbage":
            self.fault = None
            return [Packet(self._now(), self._random.randbytes(n)) for n in _PACKET_SIZES] + packets
        return [] if self.fault == "stall" else packets

    def write(self, data: bytes) -> None:
        self._link.write(data)
