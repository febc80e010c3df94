"""The base classes of drivers, which connect a device to a run."""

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
    """The base of every driver.

    A subclass declares its outputs and implements `open`, `poll` and `close`, which run on the
    driver's own thread. For a device that sends samples, start from `Sensor` or a subclass of it.

        class Pedal(Driver):
            pressed = Output(Marker)

            def open(self):
                self._queue = pedal_library.connect()
                self.ready = True

            def poll(self, *, wait):
                with contextlib.suppress(queue.Empty):
                    label = self._queue.get(block=wait, timeout=0.02)
                    self.pressed.publish(Marker(time=self.now(), label=label))

            def close(self):
                pedal_library.disconnect()
    """

    _source = "device"

    ready_timeout_s: ClassVar[float] = 8.0
    """How long the device may take to become `ready`, in seconds."""
    ready = False
    """Set this once the device has answered. The procedure starts when all devices are ready.

    Clear it if the device falls silent; unless it is set again in time, the link is reopened.
    """
    is_warming_up = False
    """Set this while the device sends data but is not yet `ready`, to give it more time."""
    finished: bool | None = None
    """Whether a finite source, such as a file, has reached its end. It is None for other sources.
    """
    ask: Ask
    """Ask the operator a question, and return a future of the answer. Never block on that future.
    """

    @abstractmethod
    def open(self) -> None:
        """Open the connection to the device, or raise a DeviceError that says what to do.

        After a DeviceError from `poll`, `close` and `open` are retried until the device is back.
        """

    @abstractmethod
    def poll(self, *, wait: bool) -> None:
        """Publish the data that has arrived.

        It may block only if `wait` is true, and then for about 20 ms at most.
        """

    @abstractmethod
    def close(self) -> None:
        """Close the connection to the device. This is also called after a failed `open`."""

    def simulate(self, subject: Subject) -> None:
        """Switch from the device to an emulator that measures the simulated `subject`.

        Under `--sim` this is called before `open`. By default it raises a DeviceError.
        """
        raise DeviceError("this driver has no emulator, so it cannot run under --sim")

    def why_not_ready(self) -> str:
        """Return the advice to show if the device is not `ready` after `ready_timeout_s`."""
        return "it did not answer. Check its power and its cable."

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        """Decode `capture`, raw bytes from the device, for `pulserig decode`.

        Return the values of each channel by name, and the number of bytes that were dropped.
        """
        raise InputError("this driver reads no stream of bytes, so it has no captures to decode")

    def now(self) -> float:
        """Return the time on the run's clock, in seconds."""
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
    """Return the data bits, parity and stop bits in the usual notation, such as 8N1."""
    # A plug-in may have redefined `bits` to mean the resolution of its converter.
    bits = settings.bits if settings.bits in range(5, 9) else 8
    return f"{bits}{settings.parity[0].upper()}{settings.stop_bits}"


class SerialDriver(Driver):
    """The base of a driver for a serial device.

    It opens and reads the port, and passes the bytes to `on_bytes`. Under `--sim` the same code
    runs, with `emulator` in place of the port. For a stream of samples, use `SerialSensor`.

        class Button(SerialDriver):
            pressed = Output(Marker)

            def on_bytes(self, data, now):
                if data:
                    self.ready = True
                if b"!" in data:
                    self.pressed.publish(Marker(time=now, label="button"))
    """

    settings: SerialSettings
    _checks_default_baud = True

    def __init__(self, name: str, settings: SerialSettings) -> None:
        super().__init__(name, settings)
        self._transport: Transport = SerialTransport(
            settings.port, settings.baud, framing_of(settings)
        )
        self._early_bytes = b""

    @abstractmethod
    def on_bytes(self, data: bytes, now: float) -> None:
        """Handle the bytes `data`, which were read at the time `now`, in seconds.

        This is called many times a second, with empty `data` if nothing has arrived.
        """

    def emulator(self, subject: Subject) -> Emulator | None:
        """Return an emulator of the device that measures `subject`, or None if there is none."""
        return None

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        """Identify the device for `pulserig monitor`, from the bytes `heard` at the rate `baud`.

        Return the settings to use if only this device sends such bytes, and otherwise None.
        """
        return None

    def write(self, data: bytes) -> None:
        """Send the bytes `data` to the device."""
        self._transport.write(data)

    def open(self) -> None:
        """Open the serial port."""
        self._early_bytes = b""
        self._transport.open()

    def poll(self, *, wait: bool) -> None:
        """Read the port, and pass what has arrived to `on_bytes`."""
        data = self._transport.read(wait=wait)
        if not self.ready:
            self._early_bytes = (self._early_bytes + data)[-60:]
        self.on_bytes(data, self.now())

    def close(self) -> None:
        """Close the serial port."""
        self._transport.close()

    def simulate(self, subject: Subject) -> None:
        """Replace the port with the device's `emulator`, which measures `subject`."""
        if emulator := self.emulator(subject):
            self._transport = EmulatedTransport(limit_to_baud(self, emulator), clock_of(self))
        else:
            super().simulate(subject)

    def why_not_ready(self) -> str:
        """Return advice that quotes what the port has sent, if anything."""
        port, baud = self.settings.port, self.settings.baud
        if not self._early_bytes:
            return f"nothing came from {port}. Check its power, and that this is the right port."
        return (
            f"{port} sent {repr(self._early_bytes)[1:]}, which is not this device's protocol. "
            f"Are two ports swapped? Is {baud} baud right, and {framing_of(self.settings)}?"
        )


def limit_to_baud(driver: SerialDriver, emulator: Emulator) -> Emulator:
    """Wrap an emulator so that its output is limited by the driver's baud rate.

    If `baud` was left at its default, too much output causes a warning but is not dropped.
    """
    settings = driver.settings
    is_explicit = "baud" in settings.model_fields_set
    if not (is_explicit or driver._checks_default_baud):  # noqa: SLF001
        return emulator
    data_bits = int(framing_of(settings)[0])
    parity_bits = 0 if settings.parity == "none" else 1
    bits_per_byte = 1 + data_bits + parity_bits + settings.stop_bits

    def warn(load: float) -> None:
        driver.warn_once(
            f"{settings.baud} baud is too slow: a real board would deliver only {1 / load:.0%} of "
            f"its samples. Raise `baud` above {load * settings.baud:.0f}, here and on the board.",
            "wire",
        )

    return EmulatedWire(emulator, settings.baud / bits_per_byte, warn, strict=is_explicit)


def ignore_default_baud(driver: Driver) -> None:
    """Stop limiting a tested driver's emulator by the baud rate, unless the test sets `baud`."""
    if isinstance(driver, SerialDriver):
        driver._checks_default_baud = False  # noqa: SLF001


def transport_of(driver: SerialDriver) -> Transport:
    """Return the transport through which a serial driver reads and writes."""
    return driver._transport  # noqa: SLF001


def set_transport(driver: SerialDriver, transport: Transport) -> None:
    """Replace a serial driver's transport, as a test or a simulation does."""
    driver._transport = transport  # noqa: SLF001
