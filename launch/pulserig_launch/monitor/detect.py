"""Listen to a serial port to find its baud rate and its driver, and show the raw bytes it sends."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import cycle

from pulserig import DeviceError, SerialDriver
from pulserig.lines.codecs import LearnedLines
from pulserig.links.serial import SerialTransport, Transport
from pulserig.registry import DRIVERS
from pulserig.streams.clock import Clock
from pulserig.streams.leftovers import may_be_leftover
from pulserig_drivers.framed.codec import Deframer

_FALLBACK_DRIVER = "serial_lines"

_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_TEXT = bytes(range(0x20, 0x7F)) + b"\t\r\n"
_RECENT_BYTES = 48
_TEXT_SHARE = 0.85
"""The share of bytes that must be printable ASCII for data to count as text.

The rest leaves room for a degree sign or a heart. A wrong baud rate gives under half.
"""
_BYTES_FOR_PARITY = 16


@dataclass(frozen=True)
class Recognized:
    """The name of a driver that can read a device, and the settings that it needs for it."""

    driver: str
    settings: Mapping[str, object] = field(default_factory=dict)


class Recognizer:
    """A matcher of received bytes against the installed serial drivers."""

    def __init__(self) -> None:
        installed = DRIVERS.loadable().items()
        self._drivers = {name: cls for name, cls in installed if issubclass(cls, SerialDriver)}

    def recognize(self, received: bytes, baud: int) -> Recognized | None:
        """Return the driver that recognizes `received` as its device's output.

        Fall back on `serial_lines` for any other lines of numbers, and otherwise return None.
        """
        parity = _parity(received)
        framing = {"bits": 7, "parity": parity} if parity else {}
        received = _without_parity(received) if parity else received
        for name, driver in self._drivers.items():
            if (settings := driver.recognize(received, baud)) is not None:
                return Recognized(name, {**settings, **framing})
        is_lines = is_text(received) and len(LearnedLines({}).feed(received))
        return Recognized(_FALLBACK_DRIVER, framing) if is_lines else None


def _is_promising(received: bytes) -> bool:
    """Return whether the baud rate seems right, so that more data may identify the driver."""
    return is_text(received) or bool(_parity(received) or Deframer().feed(received))


def is_text(received: bytes) -> bool:
    """Return whether the latest bytes are mostly printable ASCII."""
    recent = received[-_RECENT_BYTES:]
    return len(recent.translate(None, _TEXT)) < (1 - _TEXT_SHARE) * len(recent)


def _without_parity(received: bytes) -> bytes:
    """Clear the top bit of each byte, which is the parity bit of 7-bit text."""
    return received.translate(_SEVEN_BITS)


def _parity(received: bytes) -> str | None:
    """Return "even" or "odd" if the bytes are 7-bit text with that parity, or else None.

    Read as 8 bits, such text has its parity bit at the top of each byte.
    """
    recent = received[-_RECENT_BYTES:]
    sums = {byte.bit_count() % 2 for byte in recent}
    if len(recent) < _BYTES_FOR_PARITY or len(sums) > 1 or recent.isascii():
        return None
    parity = "odd" if sums == {1} else "even"
    return parity if is_text(_without_parity(recent)) else None


BAUDS = (
    *(115_200, 9600, 57_600, 250_000, 256_000, 38_400, 19_200, 230_400),
    *(500_000, 1_000_000, 921_600, 460_800, 2_000_000, 74_880, 4800),
)
"""The baud rates to try, the commonest first.

Two are left out because they send a board to its bootloader: 1200 a Leonardo, and 2400 an Uno R4
WiFi.
"""

_BOOT_S = 2.0
"""The time to allow for a boot.

Opening the port reboots an Uno, and each change of rate reboots a Nano Every.
"""
_QUICK_WAIT_S = 0.2
"""How long to wait at one rate after noise, or on the first pass over a silent port."""
_SLOW_LINE_S = 1.2
"""How long to wait beyond the boot time once the board has sent something, or on a later pass."""
_MAX_NOISE_BYTES = 400
"""The number of unrecognized bytes after which a baud rate is rejected."""
_PROMISING_WAIT_S = 8.0
"""How long to wait for promising data to turn into samples.

A sketch may take a while to set up, and then print only once a second.
"""
_GIVE_UP_S = 10.0
_START_PERIOD_S = 1.6
"""The time between repeats of the `start` text.

It must exceed 1 s, since Arduino's readString returns only after that much silence.
"""
_KEPT_BYTES = 8192
_MIN_DISTINCT_BYTES = 12
"""The fewest distinct byte values in plausible data.

Read at too high a rate, any data turns into a few values such as 00, 80 and F8.
"""


@dataclass(frozen=True)
class ProbeResult:
    """The baud rate that a probe chose, the bytes received at it, and their driver if known."""

    baud: int
    data: bytes
    recognized: Recognized | None = None


class Probe:
    """A search for a port's baud rate and driver, by listening at each rate.

    Nothing is written to the port except the user's `start` text.
    """

    def __init__(
        self, port: SerialTransport, clock: Clock, start: bytes, is_aborted: Callable[[], bool]
    ) -> None:
        self._port, self._clock, self._start, self._is_aborted = port, clock, start, is_aborted
        self._recognizer = Recognizer()
        self._received: dict[int, bytes] = {}
        self._opened_at = self._start_at = 0.0

    def find(self, baud: int | None) -> ProbeResult:
        """Open the port and listen at `baud`, or at each usual rate if that is None.

        The port is left open at the rate that was found, or else at the likeliest.
        """
        self._port.open()
        self._opened_at = self._clock.now()
        bauds = (baud,) if baud else BAUDS
        for turn, candidate in enumerate(cycle(bauds)):
            if candidate != self._port.baud and not self._switch(candidate):
                continue
            expects_data = any(self._received.values()) or turn >= len(bauds)
            if recognized := self._listen(self._timeout_s(turn, expects_data=expects_data)):
                return ProbeResult(candidate, self._received[candidate], recognized)
            if self._is_aborted() or self._should_give_up(has_tried_all=turn >= len(bauds) - 1):
                break
        likeliest = min(self._received, key=lambda baud: _implausibility(self._received[baud]))
        self._switch(likeliest)
        return ProbeResult(likeliest, self._received[likeliest])

    def _timeout_s(self, turn: int, *, expects_data: bool) -> float:
        """Return how long to wait in silence at the rate that is tried on this turn."""
        if turn == 0:
            timeout_s = _BOOT_S
        elif expects_data:
            timeout_s = _BOOT_S + _SLOW_LINE_S
        else:
            timeout_s = _QUICK_WAIT_S
        return timeout_s + 2 * _START_PERIOD_S if self._start else timeout_s

    def _should_give_up(self, *, has_tried_all: bool) -> bool:
        """Return whether to give up. While a board sends only noise, every rate is tried first."""
        latest = self._received[self._port.baud]
        if has_tried_all and all(self._received.values()) and not is_text(latest):
            return True
        has_printed_text = any(data and is_text(data) for data in self._received.values())
        is_rate_unknown = latest and not (has_tried_all or has_printed_text)
        return self._clock.now() - self._opened_at > _GIVE_UP_S and not is_rate_unknown

    def _switch(self, baud: int) -> bool:
        """Set the port's baud rate, and return whether the adapter accepted it."""
        try:
            self._port.set_baud(baud)
        except DeviceError:  # an adapter supports only some rates
            return False
        return True

    def _listen(self, timeout_s: float) -> Recognized | None:
        """Listen at the present rate, and return the driver if the data is recognized.

        `timeout_s` applies to silence. Promising data extends it, and noise cuts it short.
        """
        baud, now = self._port.baud, self._clock.now
        begun, data, leftover = now(), b"", 0
        deadline = begun + timeout_s
        self._received.setdefault(baud, b"")
        while now() < deadline and not self._is_aborted():
            self._send_start()
            if not (new := self._port.read(wait=True)):
                continue
            self._received[baud] = data = (data + new)[-_KEPT_BYTES:]
            if may_be_leftover(self._opened_at, now()):
                # Old bytes in a USB bridge's buffer read well at any rate, so they prove nothing.
                leftover = len(data)
            elif recognized := self._recognizer.recognize(data[leftover:], baud):
                return recognized
            elif _is_promising(data):
                deadline = begun + _PROMISING_WAIT_S
            elif len(data) > _MAX_NOISE_BYTES:
                break
            elif data != new or not may_be_leftover(begun, now()):
                # This is noise. One early read would not show that, as it may predate a reboot.
                deadline = min(deadline, now() + _QUICK_WAIT_S)
            if len(data) >= _KEPT_BYTES:
                leftover = 0
        return None

    def _send_start(self) -> None:
        if self._start and self._clock.now() >= self._start_at:
            self._start_at = self._clock.now() + _START_PERIOD_S
            self._port.write(self._start)


def _implausibility(data: bytes) -> tuple[bool, bool, float]:
    """Return a sort key that puts the data likeliest to be at the right baud rate first.

    Text comes first, and then the bytes that compress best, unless they look oversampled.
    """
    packed = len(zlib.compress(data)) / len(data) if data else float("inf")
    return not is_text(data), _is_oversampled(data), packed


def _is_oversampled(data: bytes) -> bool:
    """Return whether the data looks as if it was read at too high a baud rate.

    Each true bit then fills several, so that no bit differs from both of its neighbours.
    """
    kinds = [f"{byte:08b}" for byte in set(data)]
    has_lone_bit = any("010" in bits or "101" in bits for bits in kinds)
    return len(kinds) < _MIN_DISTINCT_BYTES and not has_lone_bit


_SHOWN_BYTES = 1024
_BYTES_A_ROW = 16


class CapturingTransport:
    """A transport that wraps another and keeps the latest bytes read, so that they can be shown."""

    def __init__(self, port: Transport) -> None:
        self._port, self._recent = port, b""

    def open(self) -> None:
        self._port.open()

    def read(self, *, wait: bool) -> bytes:
        data = self._receive(wait)
        self._recent = (self._recent + data)[-_SHOWN_BYTES:]
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()

    def lines(self) -> list[str]:
        """Return the latest bytes as lines of text, or else of hex."""
        return display_lines(self._recent)

    def _receive(self, wait: bool) -> bytes:
        return self._port.read(wait=wait)


class ProbedTransport(CapturingTransport):
    """A capturing transport for a port that the probe has already opened.

    Its first read returns the bytes that the probe received, and it never writes.
    """

    def __init__(self, port: Transport, received: bytes, *, has_parity: bool) -> None:
        super().__init__(port)
        self._received, self._has_parity, self._is_open = received, has_parity, True

    def open(self) -> None:
        if not self._is_open:  # after an unplug
            super().open()
            self._is_open = True

    def write(self, data: bytes) -> None:
        pass

    def close(self) -> None:
        super().close()
        self._is_open = False

    def _receive(self, wait: bool) -> bytes:
        data, self._received = self._received or super()._receive(wait), b""
        return _without_parity(data) if self._has_parity else data


def display_lines(data: bytes) -> list[str]:
    """Return `data` as lines of text if it is text, or else as rows of hex."""
    if not is_text(data):
        return [data[at : at + _BYTES_A_ROW].hex(" ") for at in range(0, len(data), _BYTES_A_ROW)]
    *whole, partial = data.decode(errors="replace").split("\n")
    return [line.strip().expandtabs(4) for line in whole or [partial] if line.strip()]
