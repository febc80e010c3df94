"""The base classes of Bluetooth Low Energy drivers, which run on a plain thread like any other."""

import struct
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
from pydantic import Field

from pulserig.component import Settings, clock_of
from pulserig.driver import Driver
from pulserig.errors import DeviceError
from pulserig.lines.codecs import Samples
from pulserig.links.ble import BleLink, BleProfile, EmulatedBleLink, Packet, Peripheral
from pulserig.sensors.base import SampleStream, StreamingSensor
from pulserig.simulation import Emulator, Subject


class BleSettings(Settings):
    """The settings of every Bluetooth device."""

    address: str | None = Field(
        default=None, pattern=r"^(([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}|[0-9A-Fa-f-]{36})$"
    )
    """The device's address, such as C0:12:34:56:78:9A, or its UUID on macOS. By default the first
    device of its kind is taken.
    """


class BleDriver(Driver):
    """The base of a Bluetooth driver.

    It finds the device that matches `profile`, subscribes to it, and reconnects after a dropout.
    Implement `on_packets`, and set `ready` there. For a stream of samples, use `BleSensor`.

        class Clicker(BleDriver):
            profile = BleProfile.standard(service=0xFFE0, characteristic=0xFFE1)
            clicked = Output(Marker)

            def on_packets(self, packets):
                self.ready = self.is_listening
                for packet in packets:
                    self.clicked.publish(Marker(time=self.now(), label=packet.data.hex()))
    """

    settings: BleSettings
    ready_timeout_s = 30.0

    profile: BleProfile
    """The service and the characteristic to subscribe to."""

    _reported_error: str | None = None
    _reported_loss = 0

    @abstractmethod
    def on_packets(self, packets: list[Packet]) -> None:
        """Handle the `packets` that have arrived.

        This is called many times a second, with an empty list if there are none.
        """

    def emulator(self, subject: Subject) -> Peripheral | Emulator | None:
        """Return an emulator of the device that measures `subject`, or None if there is none.

        A Peripheral sends whole packets, and an Emulator sends a stream of bytes.
        """
        return None

    @property
    def is_listening(self) -> bool:
        """Whether Bluetooth works and the search for the device has begun."""
        return self._ble.listening

    def write(self, data: bytes) -> None:
        """Send `data` to the profile's `commands` characteristic, without waiting.

        The data is lost if the device is not connected.
        """
        if not self.profile.commands:
            raise DeviceError("its driver sends a command, but its profile names no `commands`")
        self._ble.write(data)

    def open(self) -> None:
        self._ble.open()

    def poll(self, *, wait: bool) -> None:
        self.on_packets(self._ble.read(wait=wait))
        error, lost = self._ble.error, self._ble.lost_packets
        if error and error != self._reported_error:
            self.warn(error)
        if lost > self._reported_loss:
            self.warn(f"lost {lost} packets so far, which came faster than they could be read")
        self._reported_error, self._reported_loss = error, lost

    def close(self) -> None:
        self._ble.close()

    def simulate(self, subject: Subject) -> None:
        if emulator := self.emulator(subject):
            self._ble = EmulatedBleLink(emulator, clock_of(self))
        else:
            super().simulate(subject)

    def why_not_ready(self) -> str:
        if not self.is_listening:
            return "the Bluetooth service does not answer. Run: pulserig doctor"
        return self._ble.error or (
            f"nothing came from {self.settings.address or 'any device of this kind'}. "
            "Check that it is on, worn, near, and not connected to a phone."
        )

    @cached_property
    def _ble(self) -> BleLink:
        from pulserig.links.bleak_link import BleakLink  # which imports asyncio

        return BleakLink(self.profile, self.settings.address, self.now)


class BleSensor(BleDriver, StreamingSensor):
    """The base of a driver for a Bluetooth device that streams samples.

    Set `profile` and `nominal_rate`, return a codec from `codec`, and call `emit` in `on_samples`.

        class EarClip(BleSensor, PpgSource):
            profile = BleProfile.standard(service=0xFFE0, characteristic=0xFFE1)
            nominal_rate = 100

            def codec(self):
                return PacketCodec(["red", "ir"], lambda data: struct.iter_unpack("<HH", data))

            def on_samples(self, times, columns):
                self.emit(self.ppg, times, **columns)
    """

    _connection: int | None = None
    _last_packet = b""

    def open(self) -> None:
        super().open()
        self._connection, self._last_packet = None, b""
        self._sample_stream.reset()

    def on_packets(self, packets: list[Packet]) -> None:
        for connection, together in groupby(packets, lambda packet: packet.connection):
            if self._connection not in (None, connection):
                self._restart_stream()
            chunks = [packet.data for packet in together]
            self._connection, self._last_packet = connection, chunks[-1]
            self._sample_stream.feed(chunks)
        self._sample_stream.poll(self.now())

    def why_not_ready(self) -> str:
        if not self._last_packet:
            return super().why_not_ready()
        return (
            f"it sent {repr(self._last_packet)[1:]}, but no samples that this driver can read. "
            "Check `address`, and that the driver and its settings suit the device."
        )

    def _restart_stream(self) -> None:
        """Restart the stream, since any dropout invalidates a partial line and the sample count."""
        if self.ready:
            self.warn("its connection dropped and is back; its data has a gap")
        self.ready = False
        self._sample_stream.reset()

    @cached_property
    def _sample_stream(self) -> SampleStream:
        return SampleStream(self)


class PacketCodec:
    """A codec for packets that each hold a whole number of samples.

    `unpack` takes a packet and returns a row for each sample, with a value for each of `columns`.
    For a malformed packet it should raise a ValueError or a struct.error, and the packet is then
    counted in `dropped_bytes`.
    """

    def __init__(
        self, columns: Sequence[str], unpack: Callable[[bytes], Iterable[Sequence[float]]]
    ) -> None:
        self.dropped_bytes = 0
        self._columns, self._unpack = columns, unpack

    def feed(self, data: bytes) -> Samples:
        """Return the samples in the packet `data`. A malformed packet has none."""
        width = len(self._columns)
        try:
            rows = list(self._unpack(data))
            table = np.asarray_chkfinite(rows, float).reshape(len(rows), width)
        except (ValueError, IndexError, struct.error):
            self.dropped_bytes += len(data)
            table = np.empty((0, width))
        return Samples(dict(zip(self._columns, table.T, strict=True)))


def ble_link_of(driver: BleDriver) -> BleLink:
    """Return the link through which a driver reaches its device."""
    return driver._ble  # noqa: SLF001


def set_ble_link(driver: BleDriver, link: BleLink) -> None:
    """Replace a driver's Bluetooth link, as a test does to inject faults."""
    driver._ble = link  # noqa: SLF001
