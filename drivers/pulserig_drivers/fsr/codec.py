"""Decode the finger-press board's original and framed protocols.

The original firmware's lines are `<micros>, <adc x 100>, <red>, <ir>`.
"""

from dataclasses import replace

from pulserig import Codec, DeviceError, NumberLines, Samples
from pulserig_drivers.framed.codec import FramedCodec

BAUD, RATE = 115_200, 100.0
FULL_SCALE, ADC_FACTOR = 1023, 100
FRAMED_BOARD = "ppg-fsr"
LINE_AFTER_TIMER = rb", ?(\d{1,4}00|0), ?\d{1,6}, ?\d{1,6}"

_CHECK_CHIP = "Check the MAX3010x's power and its SDA and SCL wires, then reset the board."
_ADVICE = {
    "not found": _CHECK_CHIP,
    "FAILED TO INITIALIZE": "Check the wiring of its sensors, then reset the board.",
    "Card failed, or not present": "Put a FAT-formatted SD card in, then reset the board.",
}


class _OriginalLines(NumberLines):
    """A codec for the original firmware's lines, which scales `adc` back to counts."""

    def feed(self, data: bytes) -> Samples:
        samples = super().feed(data)
        counts = samples.columns["adc"] / ADC_FACTOR
        return replace(samples, columns=samples.columns | {"adc": counts})


def finger_press_codec(colours: tuple[str, str], *, framed: bool) -> Codec:
    """Return a codec that gives the columns `micros`, `adc` in counts, and the two colours."""
    columns = ("adc", *colours)
    return FramedCodec(FRAMED_BOARD, columns) if framed else _OriginalLines(("micros", *columns))


def raise_on_failure(line: str, port: str, *, framed: bool) -> None:
    """Raise a DeviceError with advice if a line of text from the board reports a failure.

    With the framed protocol every line does, because that sketch sends text only when its chip is
    missing.
    """
    known = (advice for phrase, advice in _ADVICE.items() if phrase in line)
    if advice := _CHECK_CHIP if framed else next(known, None):
        raise DeviceError(f"the board on {port} reports {line!r}. {advice}")
