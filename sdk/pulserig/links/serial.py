"""Links to a serial device: a real port, or an emulator limited to what its baud rate carries."""

import errno
import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import serial
from serial.tools import list_ports

from pulserig.errors import DeviceError
from pulserig.links.serial_port import USUAL_FRAMING, handle_of, open_port, set_baud
from pulserig.simulation import Emulator
from pulserig.streams.clock import Clock
from pulserig.system import forks, native, this_platform

_BUFFER_BYTES = 64
"""The size of an Arduino's transmit buffer. While it is full, the sketch takes no samples."""
_LOAD_WINDOW_S = 2.0
"""The window over which load is measured, so that a banner or a long answer is not an overload."""
_OVERLOAD = 1.05
"""The load above which a wire is overloaded. A stream that just fills its wire is fine."""


class EmulatedWire:
    """An emulator's wrapper that limits its output to `bytes_per_s`, as a serial line would.

    Lines that are printed while the wire is full are dropped. Binary data is sent or dropped whole.
    `on_overload` is called with the ratio of the device's output to the wire's capacity. Unless the
    wire is `strict`, it only reports an overload, and carries everything.
    """

    def __init__(
        self,
        device: Emulator,
        bytes_per_s: float,
        on_overload: Callable[[float], None],
        *,
        strict: bool,
    ) -> None:
        self._device, self._byte_s = device, 1 / bytes_per_s
        self._on_overload, self._strict = on_overload, strict
        self._read_at = self._busy_until = -math.inf
        self._window_start, self._needed_s = math.inf, 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._device.receive(data, now)

    def transmit(self, now: float) -> bytes:
        data = self._device.transmit(now)
        since, self._read_at = self._read_at if self._read_at > -math.inf else now, now
        self._measure_load(len(data), now)
        return self._carried(data, since, now) if data and self._strict else data

    def _measure_load(self, size: int, now: float) -> None:
        """Count `size` more bytes, and report any overload at the end of each window."""
        self._needed_s += size * self._byte_s
        self._window_start = min(self._window_start, now)
        if (elapsed := now - self._window_start) >= _LOAD_WINDOW_S:
            if (load := self._needed_s / elapsed) > _OVERLOAD:
                self._on_overload(load)
            self._window_start, self._needed_s = now, 0.0

    def _carried(self, data: bytes, since: float, now: float) -> bytes:
        """Return the part of `data` that the wire could carry between `since` and `now`.

        Lines are assumed to be printed at even intervals. A burst on an idle wire stays whole.
        """
        is_divisible = data.isascii() and self._busy_until > since
        pieces = data.splitlines(keepends=True) if is_divisible else [data]
        sent = []
        for number, piece in enumerate(pieces):
            printed_at = since + (now - since) * number / len(pieces)
            if self._busy_until - printed_at <= _BUFFER_BYTES * self._byte_s:
                self._busy_until = max(self._busy_until, printed_at) + len(piece) * self._byte_s
                sent.append(piece)
        return b"".join(sent)


READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 0.2
_LARGE_READ_BYTES = 2048
"""After a read of this size the next is not delayed, or the system's buffer could overflow."""
_PACE_S = 0.03
"""The shortest time between reads. Reading more often would only make more and smaller blocks."""
_USB_ID = re.compile(r"usb:([0-9a-f]{4}):([0-9a-f]{4})(?::(.+))?", re.IGNORECASE)


class Transport(Protocol):
    """A byte stream to and from a device. Every failure is raised as a DeviceError."""

    def open(self) -> None: ...

    def read(self, *, wait: bool) -> bytes:
        """Return the bytes that have arrived. With `wait`, block briefly if there are none."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialTransport:
    """A real serial port. `port` is a path, a pyserial URL, or `usb:VID:PID[:SERIAL]`."""

    def __init__(self, port: str, baud: int, framing: str = USUAL_FRAMING) -> None:
        self.port, self.baud, self.framing = port, baud, framing
        self._serial, self._read_at = serial.Serial(), 0.0

    @property
    def address(self) -> str:
        """The path or URL that was opened."""
        return self._serial.port or self.port

    @property
    def handle(self) -> int | None:
        """The operating system's handle for the open port, or None if its URL scheme has none."""
        return handle_of(self._serial)

    def open(self) -> None:
        address = _find_usb_port(self.port) if self.port.lower().startswith("usb:") else self.port
        try:
            self._serial = open_port(
                address,
                self.baud,
                self.framing,
                read_timeout_s=READ_TIMEOUT_S,
                write_timeout_s=_WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets ValueError and termios.error through too
            raise DeviceError(f"cannot open {address}: {self._advice(error)}") from error
        forks.withhold(self._serial)

    def set_baud(self, baud: int) -> None:
        """Change the baud rate, and discard the bytes that came at the old one.

        The port is not reopened, because that can reboot a board.
        """
        try:
            set_baud(self._serial, baud)
        except Exception as error:
            raise DeviceError(f"cannot set {self.address} to {baud} baud ({error}).") from error
        self.baud = baud

    def read(self, *, wait: bool) -> bytes:
        with self._reporting_loss():
            data = b""
            if wait and (early := self._read_at + _PACE_S - time.monotonic()) > 0:
                time.sleep(early)
                data = self._drain()
            # Ending on a fresh byte makes the time of return that of the newest sample's arrival.
            data += self._serial.read(1) if wait else b""
            data += self._drain()
            if 0 < len(data) < _LARGE_READ_BYTES:
                self._read_at = time.monotonic()
            return data

    def _drain(self) -> bytes:
        data = b""
        while len(data) < 1 << 16 and (waiting := self._serial.in_waiting):
            data += self._serial.read(waiting)
        return data

    def write(self, data: bytes) -> None:
        with self._reporting_loss():
            try:
                self._serial.write(data)
            except serial.SerialTimeoutException:
                # pyserial also raises this when the write went through and then our thread paused.
                if self.handle is None or not native.has_taken_writes(self.handle):
                    raise

    def close(self) -> None:
        with suppress(Exception):
            self._serial.close()

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # an unplug raises three unrelated types
            raise DeviceError(f"lost {self.address} ({error}). Check its cable.") from error

    def _advice(self, error: Exception) -> str:
        code = error.args[0] if error.args else None
        if code == errno.ENOENT or "FileNotFoundError" in str(error):
            return f"there is no such port. {_ports_present()}"
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            return "another program has it open. Close the serial monitor or the other launch."
        if code == errno.EACCES:
            return permission_advice()
        if code == errno.EINVAL or "baud" in str(error):
            return (
                f"it refuses {self.baud} baud, {self.framing}. Use another USB adapter, or set "
                f"both the device and the launch file to a standard rate and {USUAL_FRAMING}."
            )
        return str(error)


def permission_advice() -> str:
    """Return a message that says how to get permission to use serial ports on this system."""
    return f"permission denied. {this_platform().port_denied}"


def _find_usb_port(usb_id: str) -> str:
    """Return the path of the one port that matches `usb:VID:PID[:SERIAL]`, or raise DeviceError."""
    parts = _USB_ID.fullmatch(usb_id)
    if not parts:
        raise DeviceError(f"'{usb_id}' is no USB id. Write it like usb:2341:0043[:SERIAL].")
    wanted = (int(parts[1], 16), int(parts[2], 16))
    matches = [
        port.device
        for port in list_ports.comports()
        if (port.vid, port.pid) == wanted and parts[3] in (None, port.serial_number)
    ]
    if len(matches) == 1:
        return matches[0]
    problem = "Several ports match: add the serial number." if matches else "Is it plugged in?"
    raise DeviceError(f"cannot find one port for {usb_id}. {problem} {_ports_present()}")


def usb_ports() -> dict[str, str]:
    """Return the USB id of each USB serial port, by path."""
    return {
        port.device: f"usb:{port.vid:04x}:{port.pid:04x}:{port.serial_number or ''}".rstrip(":")
        for port in list_ports.comports()
        if port.vid is not None
    }


def _ports_present() -> str:
    names = [f"{path} ({usb_id})" for path, usb_id in usb_ports().items()]
    return f"USB ports present: {', '.join(names)}." if names else "No USB serial port is present."


class EmulatedTransport:
    """A byte stream to and from an emulated device."""

    def __init__(self, emulator: Emulator, clock: Clock) -> None:
        self._emulator, self._clock = emulator, clock
        self._lock = threading.Lock()

    def open(self) -> None:
        pass

    def read(self, *, wait: bool) -> bytes:
        if wait:
            self._clock.sleep(_PACE_S + READ_TIMEOUT_S / 2)
        with self._lock:
            return self._emulator.transmit(self._clock.now())

    def write(self, data: bytes) -> None:
        with self._lock:
            self._emulator.receive(data, self._clock.now())

    def close(self) -> None:
        pass
