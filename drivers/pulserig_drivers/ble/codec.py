"""The standard measurement characteristics. Real cuffs set reserved bits, which are ignored."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pulserig import DeviceError
from pulserig.toolkit import conversion

UNKNOWN_USER = 255

_NOT_NUMBERS = range(0x07FE, 0x0803)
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
_NO_MEASUREMENT = sum(1 << bit for bit in (10, 11, 12, 13, 15))  # demonstration to invalid
_NO_SENSOR = sum(1 << bit for bit in (1, 11, 14, 15))  # a fault, off the finger, unplugged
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
    """What one packet says. A missing value is None."""

    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    rr: tuple[float, ...] = ()
    """Seconds between beats, oldest first."""
    warnings: tuple[str, ...] = ()
    dated: bool = False
    """Whether it has a time stamp. `taken_at` is still None if that is no valid date."""
    taken_at: datetime | None = None
    from_memory: bool = False
    user: int = UNKNOWN_USER

    @property
    def vitals(self) -> dict[str, Any]:
        """The fields that a new reading and a stored one share."""
        names = ("sbp", "dbp", "map", "hr", "spo2", "warnings")
        return {name: getattr(self, name) for name in names}


class Fields:
    """Takes a packet's fields in order."""

    def __init__(self, data: bytes, order: Literal["little", "big"] = "little") -> None:
        self._data, self._at = data, 0
        self.order = order

    @property
    def remaining(self) -> int:
        return len(self._data) - self._at

    def integer(self, size: int) -> int:
        if size > self.remaining:
            raise DeviceError(f"the packet '{self._data.hex(' ')}' is cut short")
        self._at += size
        return int.from_bytes(self._data[self._at - size : self._at], self.order)

    def positive_sfloat(self) -> float | None:
        """Cuffs send zero for a value that they lack, as well as the special words."""
        word = self.integer(2)
        exponent, mantissa = ((word >> 12) ^ 8) - 8, ((word & 0xFFF) ^ 0x800) - 0x800
        return None if word in _NOT_NUMBERS or mantissa <= 0 else float(f"{mantissa}e{exponent}")

    def date(self) -> datetime | None:
        year, month, day, hour, minute, second = map(self.integer, (2, 1, 1, 1, 1, 1))
        try:
            return datetime(year, month, day, hour, minute, second)
        except ValueError:
            return None


def flagged(status: int, meanings: Mapping[int, str]) -> tuple[str, ...]:
    return tuple(text for bit, text in meanings.items() if status >> bit & 1)


def blood_pressure(data: bytes, sender: str = "") -> Measurement:
    """Characteristic 0x2A35."""
    fields = Fields(data)
    flags = fields.integer(1)
    scale = conversion("kPa" if flags & 1 else "mmHg", "mmHg") or 1
    pressures = [fields.positive_sfloat() for _ in range(3)]
    sbp, dbp, mean = (pressure and pressure * scale for pressure in pressures)
    taken_at = fields.date() if flags & 2 else None
    # Some Beurer cuffs swap the bytes from here on, and send a user without announcing one.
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
        warnings=flagged(status, _CUFF_STATUS),
        dated=bool(flags & 2),
        taken_at=taken_at,
        user=user,
    )


def oximetry(data: bytes, *, spot_check: bool) -> Measurement:
    """Characteristic 0x2A5E for a spot check, or else 0x2A5F."""
    fields = Fields(data)
    flags, spo2, hr = fields.integer(1), fields.positive_sfloat(), fields.positive_sfloat()
    dated = spot_check and bool(flags & 1)
    taken_at = fields.date() if dated else None
    if not spot_check:
        fields.integer(4 * (flags & 3).bit_count())  # the fast and the slow averages
    later_flags = flags >> (1 if spot_check else 2)
    status = fields.integer(2) if later_flags & 1 else 0
    sensor = fields.integer(3) if later_flags & 2 else 0
    if status & _NO_MEASUREMENT or sensor & _NO_SENSOR:
        spo2 = hr = None
    return Measurement(
        spo2=spo2 if spo2 and spo2 <= 100 else None,
        hr=hr,
        warnings=flagged(status, _OXIMETER_STATUS) + flagged(sensor, _SENSOR_STATUS),
        dated=dated,
        taken_at=None if flags & 16 else taken_at,
        from_memory=bool(status & _FROM_STORAGE),
    )


def heart_rate(data: bytes) -> Measurement:
    """Characteristic 0x2A37."""
    fields = Fields(data)
    flags = fields.integer(1)
    hr = fields.integer(2 if flags & 1 else 1)
    fields.integer(2 if flags & 8 else 0)  # energy expended
    ticks = [fields.integer(2) for _ in range(fields.remaining // 2 if flags & 16 else 0)]
    if flags & 4 and not flags & 2:  # it can sense the skin, and does not
        return Measurement()
    return Measurement(hr=float(hr) or None, rr=tuple(tick / 1024 for tick in ticks if tick))
