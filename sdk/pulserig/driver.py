"""Drivers bring a device into the graph."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import ClassVar, Literal

from pydantic import Field

from pulserig.component import Component, Settings, clock_of
from pulserig.errors import DeviceError, InputError
from pulserig.links.serial import EmulatedTransport, EmulatedWire, SerialTransport, Transport
from pulserig.messages import Array
from pulserig.simulation import Emulator, Subject

Ask = Callable[[str], Future[str]]


class Driver(Component, ABC):
    """The base of every driver. `open`, `poll` and `close` run on a thread of the driver's own."""

    _source = "device"

    ready_timeout_s: ClassVar[float] = 8.0
    ready = False
    """Set this once the device has answered. The procedure starts when all devices are ready.

    Clear it if the device falls silent; unless it is set again in time, the link is reopened.
    """
    is_warming_up = False
    """While this is set, a device that is heard but not yet ready gets more time."""
    finished: bool | None = None
    """For a source that comes to an end, as a file does: False until it has."""
    ask: Ask
    """Put a question to the operator. The answer comes later, so never wait for it."""

    @abstractmethod
    def open(self) -> None:
        """Take the link, or raise a DeviceError that says what to do.

        After a DeviceError from `poll`, `close` and `open` are called again until it is back.
        """

    @abstractmethod
    def poll(self, *, wait: bool) -> None:
        """Publish what has arrived. Block for some 20 ms at most, and only if `wait` is true."""

    @abstractmethod
    def close(self) -> None:
        """Give the link back. Also called after a failed `open`."""

    def simulate(self, subject: Subject) -> None:
        """Called before `open` under `--sim`: talk to an emulator instead of the device."""
        raise DeviceError("this driver has no emulator, so it cannot run under --sim")

    def why_not_ready(self) -> str:
        """What to tell the user when `ready_timeout_s` has passed."""
        return "it did not answer. Check its power and its cable."

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        """For `pulserig decode`: the channels in a raw capture, and how many bytes were dropped."""
        raise InputError("this driver reads no stream of bytes, so it has no captures to decode")

    def now(self) -> float:
        """The time on the run's clock."""
        return clock_of(self).now()


class SerialSettings(Settings):
    """The settings of every device on a serial port."""

    port: str = Field(min_length=1)
    """The serial port: a name such as COM4 or /dev/ttyUSB0, usb:VID:PID, or a pyserial URL."""
    baud: int = Field(default=9600, gt=0)
    """The port's speed in bits a second, which must match the device's."""
    bits: int = Field(default=8, ge=5, le=8)
    """The number of data bits in a character. Many scales send 7, with a parity bit."""
    parity: Literal["none", "even", "odd", "mark", "space"] = "none"
    """The kind of check bit in each character, which must match the device's."""
    stop_bits: int = Field(default=1, ge=1, le=2)
    """The number of stop bits after each character, which must match the device's."""


def framing_of(settings: SerialSettings) -> str:
    """Such as 8N1."""
    # A plug-in may have a `bits` of its own, for its converter.
    bits = settings.bits if settings.bits in range(5, 9) else 8
    return f"{bits}{settings.parity[0].upper()}{settings.stop_bits}"


class SerialDriver(Driver):
    """The base of a driver for a serial device. Under `--sim` only the transport changes."""

    settings: SerialSettings
    _default_baud_counts = True

    def __init__(self, name: str, settings: SerialSettings) -> None:
        super().__init__(name, settings)
        self._transport: Transport = SerialTransport(
            settings.port, settings.baud, framing_of(settings)
        )
        self._heard = b""

    @abstractmethod
    def on_bytes(self, data: bytes, now: float) -> None:
        """Called many times a second, with empty `data` if nothing came."""

    def emulator(self, subject: Subject) -> Emulator | None:
        """The device's stand-in under `--sim`."""
        return None

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        """For `pulserig monitor`: the settings to use, if only this device sends such bytes."""
        return None

    def write(self, data: bytes) -> None:
        """Send bytes to the device."""
        self._transport.write(data)

    def open(self) -> None:
        self._heard = b""
        self._transport.open()

    def poll(self, *, wait: bool) -> None:
        data = self._transport.read(wait=wait)
        if not self.ready:
            self._heard = (self._heard + data)[-60:]
        self.on_bytes(data, self.now())

    def close(self) -> None:
        self._transport.close()

    def simulate(self, subject: Subject) -> None:
        if emulator := self.emulator(subject):
            self._transport = EmulatedTransport(on_wire(self, emulator), clock_of(self))
        else:
            super().simulate(subject)

    def why_not_ready(self) -> str:
        port, baud = self.settings.port, self.settings.baud
        if not self._heard:
            return f"nothing came from {port}. Check its power, and that this is the right port."
        return (
            f"{port} sent {repr(self._heard)[1:]}, which is not this device's protocol. "
            f"Are two ports swapped? Is {baud} baud right, and {framing_of(self.settings)}?"
        )


def on_wire(driver: SerialDriver, emulator: Emulator) -> Emulator:
    """The emulator behind the driver's baud rate. One left at its default only gets a warning."""
    settings = driver.settings
    is_chosen = "baud" in settings.model_fields_set
    if not (is_chosen or driver._default_baud_counts):
        return emulator
    data_bits = int(framing_of(settings)[0])
    bits_a_byte = 1 + data_bits + (settings.parity != "none") + settings.stop_bits

    def warn(load: float) -> None:
        driver.warn_once(
            f"{settings.baud} baud is too slow: a real board would deliver only {1 / load:.0%} of "
            f"its samples. Raise `baud` above {load * settings.baud:.0f}, here and on the board.",
            "wire",
        )

    return EmulatedWire(emulator, settings.baud / bits_a_byte, warn, strict=is_chosen)


def overlook_default_baud(driver: Driver) -> None:
    """For a test of a driver, which says nothing of the wire unless it gives a `baud`."""
    if isinstance(driver, SerialDriver):
        driver._default_baud_counts = False


def transport_of(driver: SerialDriver) -> Transport:
    return driver._transport


def set_transport(driver: SerialDriver, transport: Transport) -> None:
    """For a test or a rehearsal that stands between the driver and its device."""
    driver._transport = transport
