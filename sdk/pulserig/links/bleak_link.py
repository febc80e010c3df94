"""The Bluetooth link to a real device, through bleak."""

import asyncio
import queue
import struct
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

from pulserig.errors import DeviceError
from pulserig.links.ble import PACKET_BYTES, WAIT_S, BleProfile, Packet
from pulserig.links.ble_adapter import adapter_advice

if TYPE_CHECKING:
    from bleak import BleakClient
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData

QUEUE_LENGTH = 1024
_SCAN_S, _RETRY_S, _CLOSE_S = 5.0, 0.5, 2.0
_PAIR_AGAIN = (
    "It may not be paired. Unpair it from any phone, remove it from this computer's "
    "Bluetooth devices, put it in pairing mode, and pair it again."
)
_CURRENT_TIME = "00002a2b-0000-1000-8000-00805f9b34fb"

_SET_BY_HAND = 1
"""The "manual update" reason for a change of time, sent in the characteristic's last byte."""
_ANNOUNCEMENT_S = 1.0
"""How long to wait for a device to report its own time."""


class BleakLink:
    """A link that finds a device, subscribes to it, and reconnects whenever it drops out.

    bleak runs on its own thread and event loop, and packets and commands cross over in queues.
    """

    def __init__(
        self,
        profile: BleProfile,
        address: str | None,
        now: Callable[[], float],
        queue_length: int = QUEUE_LENGTH,
    ) -> None:
        self._profile, self._address, self._now = profile, address, now
        self._packets: queue.Queue[Packet] = queue.Queue(queue_length)
        self._commands: deque[bytes] = deque(maxlen=queue_length)
        self._connection = 0
        self._thread: threading.Thread | None = None
        self._failure: str | None = None
        self.listening, self.lost_packets = False, 0
        self.error: str | None = None

    def open(self) -> None:
        self.listening, self._failure, self._stop = False, None, threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=[self._stop], name="bluetooth", daemon=True
        )
        self._thread.start()

    def read(self, *, wait: bool) -> list[Packet]:
        packets = []
        with suppress(queue.Empty):
            packets.append(self._packets.get(wait, WAIT_S))
            packets.extend(self._packets.get_nowait() for _ in range(self._packets.qsize()))
        if self._failure and not packets:
            raise DeviceError(self._failure)
        return packets

    def write(self, data: bytes) -> None:
        self._commands.append(data)

    def close(self) -> None:
        if self._thread:
            self._stop.set()
            self._thread.join(_CLOSE_S)

    def _run(self, stop: threading.Event) -> None:
        async def until_stopped() -> None:
            task = asyncio.create_task(self._stay_connected())
            while not (stop.is_set() or task.done()):
                await asyncio.sleep(WAIT_S)
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

        try:
            asyncio.run(until_stopped())
        except Exception as error:  # bleak passes on the errors of the bus and the platform
            if not stop.is_set():
                self._failure = adapter_advice(error)

    async def _stay_connected(self) -> None:
        """Find the device and listen to it, over and over, until cancelled."""
        while True:
            if device := await self._find():
                label = f"{device.name or 'the device'} ({device.address})"
                try:
                    await self._listen(device, label)
                except Exception as error:
                    detail = str(error) or type(error).__name__
                    self.error = f"found {label}, but cannot listen ({detail}). {_PAIR_AGAIN}"
                await asyncio.sleep(_RETRY_S)

    async def _find(self) -> "BLEDevice | None":
        """Scan once for the device, and return it or None.

        Each scan is short, because only starting a scan reveals that the adapter has gone.
        """
        from bleak import BleakScanner

        found: asyncio.Future[BLEDevice] = asyncio.get_running_loop().create_future()

        def on_advertisement(device: "BLEDevice", advertisement: "AdvertisementData") -> None:
            if not found.done() and self._is_wanted(device, advertisement):
                found.set_result(device)

        async with BleakScanner(on_advertisement):
            self.listening = True
            await asyncio.wait([found], timeout=_SCAN_S)
        return found.result() if found.done() else None

    def _is_wanted(self, device: "BLEDevice", advertisement: "AdvertisementData") -> bool:
        if self._address:
            return device.address.lower() == self._address.lower()
        named = self._profile.name is not None and self._profile.name in (device.name or "")
        return named or self._profile.service.lower() in advertisement.service_uuids

    async def _listen(self, device: "BLEDevice", label: str) -> None:
        """Connect and subscribe, then pass on packets and commands until the device drops out."""
        from bleak import BleakClient

        self._connection += 1
        name, connection = device.name or "", self._connection

        def on_packet(_: object, data: bytearray) -> None:
            try:
                self._packets.put_nowait(Packet(self._now(), bytes(data), name, connection))
            except queue.Full:
                self.lost_packets += 1

        disconnected, profile = asyncio.Event(), self._profile
        async with BleakClient(device, lambda _: disconnected.set()) as client:
            for wanted in filter(None, (profile.characteristic, profile.commands)):
                if not client.services.get_characteristic(wanted):
                    self.error = (
                        f"{label} does not offer the characteristic {wanted}. "
                        "Check `address`, and that this is the right driver for it."
                    )
                    return
            self._commands.clear()
            await client.start_notify(profile.characteristic, on_packet)
            # After a dropout, another person's device must not take this one's place.
            self._address, self.error = device.address, None
            if profile.sets_clock:
                await _set_clock(client)
            while profile.commands and not disconnected.is_set():
                await self._send_commands(client, profile.commands)
                await asyncio.sleep(WAIT_S)
            await disconnected.wait()

    async def _send_commands(self, client: "BleakClient", uuid: str) -> None:
        characteristic = client.services.get_characteristic(uuid)
        acknowledged = characteristic is not None and "write" in characteristic.properties
        while self._commands:
            command = self._commands.popleft()
            # Only a write that is acknowledged may be longer than a packet.
            size = len(command) if acknowledged else PACKET_BYTES
            while command:
                await client.write_gatt_char(uuid, command[:size], response=acknowledged)
                command = command[size:]


def _encode_current_time(now: datetime) -> bytes:
    """Encode `now` as a value of the Current Time characteristic."""
    fraction = now.microsecond * 256 // 1_000_000
    return struct.pack("<H8B", *now.timetuple()[:6], now.isoweekday(), fraction, _SET_BY_HAND)


async def _set_clock(client: "BleakClient") -> None:
    """Set the device's clock to local time, if it allows that.

    Call this after subscribing to the measurements. Failures are ignored, because a clock that
    stays wrong shows in the readings' dates.
    """
    with suppress(Exception):  # bleak passes on the errors of the bus and the platform
        clock = client.services.get_characteristic(_CURRENT_TIME)
        if not clock or "write" not in clock.properties:
            return
        if "notify" in clock.properties:  # an Omron accepts the time only after sending its own
            announced = asyncio.Event()
            with suppress(Exception):
                await client.start_notify(clock, lambda *_: announced.set())
                await asyncio.wait_for(announced.wait(), _ANNOUNCEMENT_S)
        await client.write_gatt_char(clock, _encode_current_time(datetime.now()), response=True)
