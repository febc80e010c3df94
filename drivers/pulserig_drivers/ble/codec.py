"""Parse the standard Bluetooth measurement characteristics.

Reserved bits are ignored, because real cuffs set them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pulserig import DeviceError
from pulserig.toolkit import conversion

UNKNOWN_USER = 255

_SPECIAL_SFLOATS = range(0x07FE, 0x0803)
_BIG_ENDIAN_CUFFS = ("BM48", "BM59", "BM85", "ELITE900")
_CUFF_STATUS = {
    0: "body movement",
    1: "cuff too loose",
    2: "irregular pulse",
    3: "pulse rate above the cuff's range",
    4: "pulse rate below the cuff's range",
    5: "wrong position",
}
_FROM_STORAGE = 1 << 9
_NO_MEASUREMENT = sum(1 << bit for bit in (10, 11, 12, 13, 15))
"""The status bits that mark an oximeter's values as invalid or not real, as in a demonstration."""
_NO_SENSOR = sum(1 << bit for bit in (1, 11, 14, 15))
"""The sensor status bits for a faulty sensor, or one that is off the finger or unplugged."""
_OXIMETER_STATUS = {6: "early estimate", 14: "questionable measurement"}
_SENSOR_STATUS = {
    3: "inadequate signal",
    4: "poor signal",
    5: "low perfusion",
    6: "erratic signal",
    7: "no pulsation",
    8: "questionable pulse",
    10: "interference",
    13: "sensor displaced",
}


@dataclass(frozen=True)
class Measurement:
    """The values in one packet. A missing value is None."""

    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    rr: tuple[float, ...] = ()
    """The intervals between beats in seconds, oldest first."""
    warnings: tuple[str, ...] = ()
    dated: bool = False
    """Whether the packet has a time stamp. `taken_at` is still None if the stamp is no valid date.
    """
    taken_at: datetime | None = None
    from_memory: bool = False
    user: int = UNKNOWN_USER

    @property
    def vitals(self) -> dict[str, Any]:
        """The fields that `Reading` and `StoredReading` share, by name."""
        names = ("sbp", "dbp", "map", "hr", "spo2", "warnings")
        return {name: getattr(self, name) for name in names}


class PacketReader:
    """A reader of a packet's fields, one after another."""

    def __init__(self, data: bytes, order: Literal["little", "big"] = "little") -> None:
        self._data, self._at = data, 0
        self.order = order

    @property
    def remaining(self) -> int:
        """The number of bytes that have not been read yet."""
        return len(self._data) - self._at

    def integer(self, size: int) -> int:
        """Read an unsigned integer of `size` bytes, or raise a DeviceError if too few remain."""
        if size > self.remaining:
            raise DeviceError(f"the packet '{self._data.hex(' ')}' is cut short")
        self._at += size
        return int.from_bytes(self._data[self._at - size : self._at], self.order)

    def positive_sfloat(self) -> float | None:
        """Read a 16-bit SFLOAT, or return None if it is a special value or is not positive.

        Cuffs mark a missing value with zero as well as with the special values.
        """
        word = self.integer(2)
        exponent, mantissa = ((word >> 12) ^ 8) - 8, ((word & 0xFFF) ^ 0x800) - 0x800
        return (
            None if word in _SPECIAL_SFLOATS or mantissa <= 0 else float(f"{mantissa}e{exponent}")
        )

    def date(self) -> datetime | None:
        """Read a date and time of seven bytes, or return None if it is not valid."""
        year, month, day, hour, minute, second = map(self.integer, (2, 1, 1, 1, 1, 1))
        try:
            return datetime(year, month, day, hour, minute, second)
        except ValueError:
            return None


def describe_flags(status: int, meanings: Mapping[int, str]) -> tuple[str, ...]:
    """Return the text in `meanings` for each bit that is set in `status`."""
    return tuple(text for bit, text in meanings.items() if status >> bit & 1)


def blood_pressure(data: bytes, sender: str = "") -> Measurement:
    """Parse a blood pressure measurement (characteristic 0x2A35), with pressures in mmHg.

    `sender` is the device's name, which identifies the cuffs that depart from the standard.
    """
    fields = PacketReader(data)
    flags = fields.integer(1)
    scale = conversion("kPa" if flags & 1 else "mmHg", "mmHg") or 1
    pressures = [fields.positive_sfloat() for _ in range(3)]
    sbp, dbp, mean = (None if pressure is None else pressure * scale for pressure in pressures)
    taken_at = fields.date() if flags & 2 else None
    # Some Beurer cuffs are big-endian from here on, and send a user id without setting its flag.
    beurer = any(model in sender.upper().replace(" ", "") for model in _BIG_ENDIAN_CUFFS)
    fields.order = "big" if beurer else "little"
    hr = fields.positive_sfloat() if flags & 4 else None
    user = fields.integer(1) if flags & 8 or (beurer and fields.remaining % 2) else UNKNOWN_USER
    status = fields.integer(2) if flags & 16 else 0
    return Measurement(
        sbp=sbp,
        dbp=dbp,
        map=mean,
        hr=hr,
        warnings=describe_flags(status, _CUFF_STATUS),
        dated=bool(flags & 2),
        taken_at=taken_at,
        user=user,
    )


def oximetry(data: bytes, *, spot_check: bool) -> Measurement:
    """Parse an oximeter's spot check (characteristic 0x2A5E) or continuous measurement (0x2A5F)."""
    fields = PacketReader(data)
    flags, spo2, hr = fields.integer(1), fields.positive_sfloat(), fields.positive_sfloat()
    dated = spot_check and bool(flags & 1)
    taken_at = fields.date() if dated else None
    if not spot_check:
        fields.integer(4 * (flags & 3).bit_count())  # skip the fast and the slow averages
    later_flags = flags >> (1 if spot_check else 2)
    status = fields.integer(2) if later_flags & 1 else 0
    sensor = fields.integer(3) if later_flags & 2 else 0
    if status & _NO_MEASUREMENT or sensor & _NO_SENSOR:
        spo2 = hr = None
    return Measurement(
        spo2=spo2 if spo2 and spo2 <= 100 else None,
        hr=hr,
        warnings=describe_flags(status, _OXIMETER_STATUS) + describe_flags(sensor, _SENSOR_STATUS),
        dated=dated,
        taken_at=None if flags & 16 else taken_at,
        from_memory=bool(status & _FROM_STORAGE),
    )


def heart_rate(data: bytes) -> Measurement:
    """Parse a heart rate measurement (characteristic 0x2A37)."""
    fields = PacketReader(data)
    flags = fields.integer(1)
    hr = fields.integer(2 if flags & 1 else 1)
    fields.integer(2 if flags & 8 else 0)  # skip the energy expended
    ticks = [fields.integer(2) for _ in range(fields.remaining // 2 if flags & 16 else 0)]
    if flags & 4 and not flags & 2:  # the sensor can detect skin contact, and detects none
        return Measurement()
    return Measurement(hr=float(hr) or None, rr=tuple(tick / 1024 for tick in ticks if tick))
