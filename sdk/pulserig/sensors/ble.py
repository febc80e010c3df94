"""Devices on Bluetooth Low Energy. Their drivers run on a plain thread, as any other does."""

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
    """The base of a Bluetooth driver. It finds the device of its `profile`, subscribes to it, and
    finds it again after a dropout.
    """

    settings: BleSettings
    ready_timeout_s = 30.0

    profile: BleProfile

    _reported_trouble: str | None = None
    _reported_loss = 0

    @abstractmethod
    def on_packets(self, packets: list[Packet]) -> None:
        """Called many times a second, with no `packets` if none came."""

    def emulator(self, subject: Subject) -> Peripheral | Emulator | None:
        """The device's stand-in under `--sim`: a source of packets, or of a stream of bytes."""
        return None

    @property
    def is_listening(self) -> bool:
        """Whether Bluetooth works and the search for the device has begun."""
        return self._ble.listening

    def write(self, data: bytes) -> None:
        """Send bytes to the profile's `commands`, without waiting. An absent device misses them."""
        if not self.profile.commands:
            raise DeviceError("its driver sends a command, but its profile names no `commands`")
        self._ble.write(data)

    def open(self) -> None:
        self._ble.open()

    def poll(self, *, wait: bool) -> None:
        self.on_packets(self._ble.read(wait=wait))
        trouble, lost = self._ble.trouble, self._ble.lost_packets
        if trouble and trouble != self._reported_trouble:
            self.warn(trouble)
        if lost > self._reported_loss:
            self.warn(f"lost {lost} packets so far, which came faster than they could be read")
        self._reported_trouble, self._reported_loss = trouble, lost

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
        return self._ble.trouble or (
            f"nothing came from {self.settings.address or 'any device of this kind'}. "
            "Check that it is on, worn, near, and not connected to a phone."
        )

    @cached_property
    def _ble(self) -> BleLink:
        from pulserig.links.bleak_link import BleakLink  # which imports asyncio

        return BleakLink(self.profile, self.settings.address, self.now)


class BleSensor(BleDriver, StreamingSensor):
    """The base of a Bluetooth sensor. Set `profile` and `nominal_rate`, give it a codec, and `emit`
    in `on_samples`.
    """

    _connection: int | None = None
    _last_packet = b""

    def open(self) -> None:
        super().open()
        self._connection, self._last_packet = None, b""
        self._sample_stream.begin()

    def on_packets(self, packets: list[Packet]) -> None:
        for connection, together in groupby(packets, lambda packet: packet.connection):
            if self._connection not in (None, connection):
                self._begin_anew()
            chunks = [packet.data for packet in together]
            self._connection, self._last_packet = connection, chunks[-1]
            self._sample_stream.feed(chunks)
        self._sample_stream.tend(self.now())

    def why_not_ready(self) -> str:
        if not self._last_packet:
            return super().why_not_ready()
        return (
            f"it sent {repr(self._last_packet)[1:]}, but no samples that this driver can read. "
            "Check `address`, and that the driver and its settings suit the device."
        )

    def _begin_anew(self) -> None:
        """Neither half a line nor a count of samples holds across a dropout, however short."""
        if self.ready:
            self.warn("its connection dropped and is back; its data has a gap")
        self.ready = False
        self._sample_stream.begin()

    @cached_property
    def _sample_stream(self) -> SampleStream:
        return SampleStream(self)


class PacketCodec:
    """A codec for packets that hold whole samples. `unpack` gives a row of `columns` for each.

    It raises a ValueError or a struct.error for a packet that is malformed.
    """

    def __init__(
        self, columns: Sequence[str], unpack: Callable[[bytes], Iterable[Sequence[float]]]
    ) -> None:
        self.dropped_bytes = 0
        self._columns, self._unpack = columns, unpack

    def feed(self, data: bytes) -> Samples:
        width = len(self._columns)
        try:
            rows = list(self._unpack(data))
            table = np.asarray_chkfinite(rows, float).reshape(len(rows), width)
        except (ValueError, IndexError, struct.error):
            self.dropped_bytes += len(data)
            table = np.empty((0, width))
        return Samples(dict(zip(self._columns, table.T, strict=True)))


def ble_link_of(driver: BleDriver) -> BleLink:
    return driver._ble


def set_ble_link(driver: BleDriver, link: BleLink) -> None:
    """For a test that stands between the driver and its device."""
    driver._ble = link
