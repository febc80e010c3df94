"""Set a device's clock through the standard Current Time characteristic."""

import asyncio
import struct
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bleak import BleakClient

CURRENT_TIME = "00002a2b-0000-1000-8000-00805f9b34fb"

_SET_BY_HAND = 1
"""The reason for the change that the characteristic's last byte gives."""
_ANNOUNCEMENT_S = 1.0
"""How long a device is given to tell its own time."""


def current_time(now: datetime) -> bytes:
    fraction = now.microsecond * 256 // 1_000_000
    return struct.pack("<H8B", *now.timetuple()[:6], now.isoweekday(), fraction, _SET_BY_HAND)


async def set_clock(client: "BleakClient") -> None:
    """To local time, if the device lets us. Call it after subscribing to the measurements.

    A refusal is no trouble in itself: a clock that stays wrong shows in the readings' dates.
    """
    with suppress(Exception):  # bleak lets the errors of the bus and the platform through
        clock = client.services.get_characteristic(CURRENT_TIME)
        if not clock or "write" not in clock.properties:
            return
        if "notify" in clock.properties:  # an Omron takes the time only after telling its own
            announced = asyncio.Event()
            with suppress(Exception):
                await client.start_notify(clock, lambda *_: announced.set())
                await asyncio.wait_for(announced.wait(), _ANNOUNCEMENT_S)
        await client.write_gatt_char(clock, current_time(datetime.now()), response=True)
