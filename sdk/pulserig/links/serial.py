"""Byte pipes to a serial device: a real port, or an emulator held to what its line can carry."""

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
"""An Arduino's. While it is full, the sketch waits and takes no samples."""
_JUDGED_S = 2.0
"""Long enough that a banner or a long answer is not taken for a stream that is too fast."""
_OVERLOAD = 1.05
"""A stream that just fills its wire is in order."""


class EmulatedWire:
    """Lines that find the wire full are never sent. What is not text is sent or left out whole.

    `on_overload` is told how many times the wire's capacity the device wants. A wire that is not
    `strict` only tells, and carries everything.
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
        self._judged_at, self._wanted_s = math.inf, 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._device.receive(data, now)

    def transmit(self, now: float) -> bytes:
        data = self._device.transmit(now)
        since, self._read_at = self._read_at if self._read_at > -math.inf else now, now
        self._judge(len(data), now)
        return self._fitting(data, since, now) if data and self._strict else data

    def _judge(self, size: int, now: float) -> None:
        self._wanted_s += size * self._byte_s
        self._judged_at = min(self._judged_at, now)
        if (elapsed := now - self._judged_at) >= _JUDGED_S:
            if (load := self._wanted_s / elapsed) > _OVERLOAD:
                self._on_overload(load)
            self._judged_at, self._wanted_s = now, 0.0

    def _fitting(self, data: bytes, since: float, now: float) -> bytes:
        """Lines are taken to have been printed evenly. A burst on an idle wire stays whole."""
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
_UNHURRIED_BYTES = 2048
_PACE_S = 0.03
"""Reading a fast stream more often than this would only make more and smaller blocks."""
_USB_ID = re.compile(r"usb:([0-9a-f]{4}):([0-9a-f]{4})(?::(.+))?", re.IGNORECASE)


class Transport(Protocol):
    """Every failure is a DeviceError."""

    def open(self) -> None: ...

    def read(self, *, wait: bool) -> bytes:
        """All that has arrived. With `wait`, block briefly if there is nothing yet."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialTransport:
    """`port` is a path, a pyserial URL, or `usb:VID:PID[:SERIAL]`."""

    def __init__(self, port: str, baud: int, framing: str = USUAL_FRAMING) -> None:
        self.port, self.baud, self.framing = port, baud, framing
        self._serial, self._read_at = serial.Serial(), 0.0

    @property
    def address(self) -> str:
        """The path or URL that was opened."""
        return self._serial.port or self.port

    @property
    def handle(self) -> int | None:
        """The system's handle on the open port, where the URL's scheme has one."""
        return handle_of(self._serial)

    def open(self) -> None:
        address = find_usb_port(self.port) if self.port.lower().startswith("usb:") else self.port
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
        """Without reopening, which can reboot a board. What came at the old rate is discarded."""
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
            if 0 < len(data) < _UNHURRIED_BYTES:  # more could overflow the system's buffer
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
    return f"permission denied. {this_platform().port_denied}"


def find_usb_port(usb_id: str) -> str:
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
    """The USB id of each port, by path."""
    return {
        port.device: f"usb:{port.vid:04x}:{port.pid:04x}:{port.serial_number or ''}".rstrip(":")
        for port in list_ports.comports()
        if port.vid is not None
    }


def _ports_present() -> str:
    names = [f"{path} ({usb_id})" for path, usb_id in usb_ports().items()]
    return f"USB ports present: {', '.join(names)}." if names else "No USB serial port is present."


class EmulatedTransport:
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
