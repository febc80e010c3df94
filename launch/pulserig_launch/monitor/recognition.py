"""Say what some bytes from a port are, and which driver reads them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pulserig import SerialDriver
from pulserig.lines.codecs import LearnedLines
from pulserig.registry import DRIVERS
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
