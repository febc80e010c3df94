"""Listen to a port: find its baud rate, what its bytes are, and which driver reads them."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import cycle

from pulserig import DeviceError, SerialDriver
from pulserig.lines.codecs import LearnedLines
from pulserig.links.serial import SerialTransport, Transport
from pulserig.registry import DRIVERS
from pulserig.streams.clock import Clock
from pulserig.streams.health import BURST_S
from pulserig_drivers.framed.codec import Deframer

_ANY_LINES = "serial_lines"

_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_TEXT = bytes(range(0x20, 0x7F)) + b"\t\r\n"
_RECENT_BYTES = 48
_TEXT_SHARE = 0.85
"""The rest leaves room for a degree sign or a heart. A wrong baud rate gives under half."""
_BYTES_FOR_PARITY = 16


@dataclass(frozen=True)
class Recognized:
    driver: str
    settings: Mapping[str, object] = field(default_factory=dict)


class Recognizer:
    def __init__(self) -> None:
        installed = DRIVERS.loadable().items()
        self._drivers = {name: cls for name, cls in installed if issubclass(cls, SerialDriver)}

    def recognize(self, heard: bytes, baud: int) -> Recognized | None:
        """A driver that knows these bytes as its device's, or else the one for any lines."""
        parity = _parity(heard)
        framing = {"bits": 7, "parity": parity} if parity else {}
        heard = without_parity(heard) if parity else heard
        for name, driver in self._drivers.items():
            if (settings := driver.recognize(heard, baud)) is not None:
                return Recognized(name, {**settings, **framing})
        is_lines = is_text(heard) and len(LearnedLines({}).feed(heard))
        return Recognized(_ANY_LINES, framing) if is_lines else None


def is_promising(heard: bytes) -> bool:
    """Whether the baud rate seems right, so that more of the same would tell the driver."""
    return is_text(heard) or bool(_parity(heard) or Deframer().feed(heard))


def is_text(heard: bytes) -> bool:
    recent = heard[-_RECENT_BYTES:]
    return len(recent.translate(None, _TEXT)) < (1 - _TEXT_SHARE) * len(recent)


def without_parity(heard: bytes) -> bytes:
    return heard.translate(_SEVEN_BITS)


def _parity(heard: bytes) -> str | None:
    """Text in 7 bits with a parity, read as 8 bits, has the parity in each byte's top bit."""
    recent = heard[-_RECENT_BYTES:]
    sums = {byte.bit_count() % 2 for byte in recent}
    if len(recent) < _BYTES_FOR_PARITY or len(sums) > 1 or recent.isascii():
        return None
    return ("even", "odd")[sums.pop()] if is_text(without_parity(recent)) else None


BAUDS = (
    *(115_200, 9600, 57_600, 250_000, 256_000, 38_400, 19_200, 230_400),
    *(500_000, 1_000_000, 921_600, 460_800, 2_000_000, 74_880, 4800),
)
"""The commonest first. 1200 would send a Leonardo to its bootloader, and 2400 an Uno R4 WiFi."""

_BOOT_S = 2.0
"""Opening the port reboots an Uno, and each change of rate reboots a Nano Every."""
_GLANCE_S, _SLOW_LINE_S = 0.2, 1.2
"""How long silence is borne at one rate: at first, and after a boot once the board has talked."""
_ENOUGH_BYTES = 400
"""To know that they make no sense."""
_SENSE_S = 8.0
"""For text to turn into samples: a sketch may set up for a while, and print once a second."""
_GIVE_UP_S = 10.0
_START_PERIOD_S = 1.6
"""Arduino's readString returns after 1 s of silence."""
_KEPT_BYTES = 8192
_LEAST_VARIETY = 12
"""Of bytes. Read at too high a rate, any data turns into a few such as 00, 80 and F8."""


@dataclass(frozen=True)
class Heard:
    baud: int
    data: bytes
    recognized: Recognized | None = None


class Probe:
    """It writes nothing but `start`, which the user may give."""

    def __init__(
        self, port: SerialTransport, clock: Clock, start: bytes, is_aborted: Callable[[], bool]
    ) -> None:
        self._port, self._clock, self._start, self._is_aborted = port, clock, start, is_aborted
        self._recognizer = Recognizer()
        self._heard: dict[int, bytes] = {}
        self._opened_at = self._start_at = 0.0

    def find(self, baud: int | None) -> Heard:
        """Opens the port, and leaves it at the rate found, or else at the likeliest."""
        self._port.open()
        self._opened_at = self._clock.now()
        bauds = (baud,) if baud else BAUDS
        for turn, candidate in enumerate(cycle(bauds)):
            if candidate != self._port.baud and not self._switch(candidate):
                continue
            is_talking = any(self._heard.values()) or turn >= len(bauds)
            patience = _BOOT_S if not turn else _BOOT_S + _SLOW_LINE_S if is_talking else _GLANCE_S
            if recognized := self._listen(patience + 2 * _START_PERIOD_S * bool(self._start)):
                return Heard(candidate, self._heard[candidate], recognized)
            if self._is_aborted() or self._is_hopeless(has_tried_all=turn >= len(bauds) - 1):
                break
        likeliest = min(self._heard, key=lambda baud: _disorder(self._heard[baud]))
        self._switch(likeliest)
        return Heard(likeliest, self._heard[likeliest])

    def _is_hopeless(self, *, has_tried_all: bool) -> bool:
        """Return whether to give up. A board that sends noise gets every rate, however slowly."""
        latest = self._heard[self._port.baud]
        if has_tried_all and all(self._heard.values()) and not is_text(latest):
            return True
        has_printed_text = any(data and is_text(data) for data in self._heard.values())
        is_rate_unknown = latest and not (has_tried_all or has_printed_text)
        return self._clock.now() - self._opened_at > _GIVE_UP_S and not is_rate_unknown

    def _switch(self, baud: int) -> bool:
        try:
            self._port.set_baud(baud)
        except DeviceError:  # an adapter has only some rates
            return False
        return True

    def _listen(self, patience_s: float) -> Recognized | None:
        baud, now = self._port.baud, self._clock.now
        begun, data, leftover = now(), b"", 0
        deadline = begun + patience_s
        self._heard.setdefault(baud, b"")
        while now() < deadline and not self._is_aborted():
            self._send_start()
            if not (new := self._port.read(wait=True)):
                continue
            self._heard[baud] = data = (data + new)[-_KEPT_BYTES:]
            if (
                now() < self._opened_at + BURST_S
            ):  # a USB bridge's own buffer reads well at any rate
                leftover = len(data)
            elif recognized := self._recognizer.recognize(data[leftover:], baud):
                return recognized
            elif is_promising(data):
                deadline = begun + _SENSE_S
            elif len(data) > _ENOUGH_BYTES:
                break
            elif data != new or now() - begun > BURST_S:  # or else it may be from before a reboot
                deadline = min(deadline, now() + _GLANCE_S)
            leftover *= len(data) < _KEPT_BYTES
        return None

    def _send_start(self) -> None:
        if self._start and self._clock.now() >= self._start_at:
            self._start_at = self._clock.now() + _START_PERIOD_S
            self._port.write(self._start)


def _disorder(data: bytes) -> tuple[bool, bool, float]:
    """Text comes first, and then the bytes that repeat a pattern most."""
    packed = len(zlib.compress(data)) / len(data) if data else float("inf")
    return not is_text(data), _is_stretched(data), packed


def _is_stretched(data: bytes) -> bool:
    """As at too high a rate, where each true bit fills several and so none stands alone."""
    kinds = [f"{byte:08b}" for byte in set(data)]
    return len(kinds) < _LEAST_VARIETY and not any("010" in bits or "101" in bits for bits in kinds)


_SHOWN_BYTES = 1024
_BYTES_A_ROW = 16


class Wire:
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
        """The latest, as text or else as hex."""
        return shown(self._recent)

    def _receive(self, wait: bool) -> bytes:
        return self._port.read(wait=wait)


class ListeningWire(Wire):
    """For a port that the probe has opened. It starts with what that heard, and never writes."""

    def __init__(self, port: Transport, heard: bytes, *, has_parity: bool) -> None:
        super().__init__(port)
        self._heard, self._has_parity, self._is_open = heard, has_parity, True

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
        data, self._heard = self._heard or super()._receive(wait), b""
        return without_parity(data) if self._has_parity else data


def shown(data: bytes) -> list[str]:
    if not is_text(data):
        return [data[at : at + _BYTES_A_ROW].hex(" ") for at in range(0, len(data), _BYTES_A_ROW)]
    *whole, partial = data.decode(errors="replace").split("\n")
    return [line.strip().expandtabs(4) for line in whole or [partial] if line.strip()]
