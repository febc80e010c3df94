"""The chip's command and answer, and the scale that its part number encodes."""

import re
from dataclasses import dataclass

from pulserig import DeviceError
from pulserig.toolkit import conversion

MEASURE = b"\xaa\x00\x00"
CONVERSION_S = 0.005
ANSWER_BYTES = 4
"""An answer is the status byte, followed by the count with its high byte first."""
FULL_SCALE = 2**24

POWERED = 1 << 6
BUSY = 1 << 5
MEMORY_FAILED = 1 << 2
SATURATED = 1 << 0

_PART = re.compile(
    r"MPR[A-Z]{2}(?P<top>\d{4}|\d\d\.\d)(?P<unit>[BMKPY])(?P<reference>[AG])"
    r"0000(?P<output>[\dS])(?P<function>[ABC])B?"
)
_UNITS = {"B": "bar", "M": "mbar", "K": "kPa", "P": "psi", "Y": "mmHg"}
_TRANSFER_FUNCTIONS = {"A": (0.1, 0.9), "B": (0.025, 0.225), "C": (0.2, 0.8)}
"""The output at zero pressure and at the top of the range, as fractions of full scale."""


@dataclass(frozen=True)
class Part:
    """The range and scale of one model of the sensor."""

    top_mmhg: float
    is_absolute: bool
    zero_count: float
    mmhg_per_count: float

    @classmethod
    def of(cls, number: str) -> "Part":
        """Parse a part number, or raise a ValueError if it is not that of an MPR part for I2C."""
        found = _PART.fullmatch(number.upper())
        if not found or not float(found["top"]):
            raise ValueError(
                f"'{number}' is no MPR part number. Give all of it, "
                "such as MPRLS0025PA00001A or MPRLS0300YG00001B"
            )
        if found["output"] == "S":
            raise ValueError(f"{number} talks SPI. This driver needs a part for I2C")
        top = float(found["top"]) * (conversion(_UNITS[found["unit"]], "mmHg") or 1)
        low, high = (share * FULL_SCALE for share in _TRANSFER_FUNCTIONS[found["function"]])
        return cls(top, found["reference"] == "A", low, top / (high - low))


def counts(answer: bytes) -> int | None:
    """Return the count in the chip's answer, or None if it is busy and still holds the last one.

    Raise a ValueError if the chip has no power or is saturated, and a DeviceError if its memory has
    failed.
    """
    status = answer[0]
    if not status & POWERED:
        raise ValueError(f"the chip's status {status:#04x} says that it has no power")
    if status & BUSY:
        return None
    if status & MEMORY_FAILED:
        raise DeviceError(
            "the chip's memory failed its integrity test, so its scale is unknown. "
            "Switch it off and on; if that does not help, replace it."
        )
    if status & SATURATED:
        raise ValueError("the chip is saturated, as by a pressure beyond its range")
    return int.from_bytes(answer[1:])
