"""What a Bluetooth driver needs of its link, and the link's stand-in under `--sim`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Protocol

from pulserig.toolkit import Clock

WAIT_S = 0.02
EMULATED_START = datetime(2024, 1, 1, 12)


@dataclass(frozen=True)
class Profile:
    """What to look for, and the characteristic to subscribe to."""

    service: str
    characteristic: str
    name: str | None = None
    """Part of the advertised name, for a device that may not advertise its service."""

    @classmethod
    def standard(cls, service: int, characteristic: int) -> "Profile":
        base = "0000{:04x}-0000-1000-8000-00805f9b34fb"
        return cls(base.format(service), base.format(characteristic))


@dataclass(frozen=True)
class Packet:
    time: float
    data: bytes
    sender: str = ""
    """The device's advertised name."""


class Link(Protocol):
    listening: bool
    """Whether the search for the device has begun."""
    trouble: str | None
    """Why the device, although found, could not be used."""
    lost_packets: int

    def open(self) -> None: ...

    def read(self, *, wait: bool) -> list[Packet]:
        """All that has arrived. Raises a DeviceError if Bluetooth itself is unusable."""

    def close(self) -> None: ...

    def date(self, time: float) -> datetime:
        """The local date and time at a time on the run's clock."""


Peripheral = Callable[[float], list[bytes]]
"""Given the time, the packets that an emulated device has sent since the last call."""


class EmulatedLink:
    def __init__(self, peripheral: Peripheral, clock: Clock) -> None:
        self._peripheral, self._clock = peripheral, clock
        self.listening, self.lost_packets = False, 0
        self.trouble: str | None = None

    def open(self) -> None:
        self.listening = True

    def read(self, *, wait: bool) -> list[Packet]:
        if wait:
            self._clock.sleep(WAIT_S)
        now = self._clock.now()
        return [Packet(now, data) for data in self._peripheral(now)]

    def close(self) -> None:
        self.listening = False

    def date(self, time: float) -> datetime:
        return EMULATED_START + timedelta(seconds=time)
