"""The interface of a Bluetooth link, and its emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pulserig.messages import Array
from pulserig.simulation import Emulator, SampleSchedule
from pulserig.streams.clock import Clock

WAIT_S = 0.02
"""How long a read waits for a packet, and how often the link polls."""
PACKET_BYTES = 20
"""The payload that any connection can carry: the default MTU of 23 bytes, less its header."""


@dataclass(frozen=True)
class BleProfile:
    """The Bluetooth service to look for and the characteristic to subscribe to, by their UUIDs."""

    service: str
    """The UUID of the service that the device advertises."""
    characteristic: str
    """The UUID of the characteristic whose notifications or indications carry the data."""
    name: str | None = None
    """Part of the advertised name, for a device that may not advertise its service."""
    commands: str | None = None
    """The UUID of the characteristic to write to, for a device that takes commands."""
    sets_clock: bool = False
    """Whether to give the device this computer's local time, if it offers Current Time."""

    @classmethod
    def standard(cls, service: int, characteristic: int) -> "BleProfile":
        """Build a profile from the 16-bit numbers of a standard `service` and `characteristic`."""
        base = "0000{:04x}-0000-1000-8000-00805f9b34fb"
        return cls(base.format(service), base.format(characteristic))


@dataclass(frozen=True)
class Packet:
    """One Bluetooth notification or indication, with the time at which it arrived."""

    time: float
    """When it arrived, in seconds on the run's clock."""
    data: bytes
    sender: str = ""
    """The device's advertised name."""
    connection: int = 0
    """The number of the connection that it came on, which changes after each dropout."""


class BleLink(Protocol):
    """A link to one Bluetooth device, real or emulated."""

    listening: bool
    """Whether the search for the device has begun."""
    error: str | None
    """Why the device could not be used although it was found, or None."""
    lost_packets: int

    def open(self) -> None: ...

    def read(self, *, wait: bool) -> list[Packet]:
        """Return the packets that have arrived. With `wait`, block briefly if there are none.

        Raises DeviceError if Bluetooth itself is unusable.
        """

    def write(self, data: bytes) -> None:
        """Queue `data` to be sent in the background, if the device is connected."""

    def close(self) -> None: ...


Peripheral = Callable[[float], list[bytes]]
"""An emulated Bluetooth device, as a function of the time in seconds.

It returns the packets that the device has sent since the last call.
"""


class PacketEmulator:
    """A `Peripheral` that emulates a Bluetooth sensor which takes `rate` samples a second.

    Each packet holds `per_packet` samples. `pack` gets their times in seconds, and returns the
    packet's bytes.
    """

    def __init__(self, rate: float, pack: Callable[[Array], bytes], per_packet: int = 1) -> None:
        self._schedule, self._pack = SampleSchedule(rate / per_packet), pack
        self._ages = np.arange(per_packet)[::-1] / rate

    def __call__(self, now: float) -> list[bytes]:
        return [self._pack(sent_at - self._ages) for sent_at in self._schedule.due(now)]


class EmulatedBleLink:
    """A Bluetooth link to an emulated device.

    A Peripheral's packets stay whole. An Emulator's bytes are cut into packets, as a UART bridge
    would cut them.
    """

    def __init__(self, device: Peripheral | Emulator, clock: Clock) -> None:
        self._device, self._clock = device, clock
        self.listening, self.lost_packets = False, 0
        self.error: str | None = None

    def open(self) -> None:
        self.listening = True

    def read(self, *, wait: bool) -> list[Packet]:
        if wait:
            self._clock.sleep(WAIT_S)
        now = self._clock.now()
        if callable(self._device):
            return [Packet(now, data) for data in self._device(now)]
        sent = self._device.transmit(now)
        return [Packet(now, sent[i : i + PACKET_BYTES]) for i in range(0, len(sent), PACKET_BYTES)]

    def write(self, data: bytes) -> None:
        if not callable(self._device):
            self._device.receive(data, self._clock.now())

    def close(self) -> None:
        self.listening = False
