"""Find an open port's baud rate, by listening at each until its bytes make sense."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle

from pulserig import DeviceError
from pulserig.links.serial import SerialTransport
from pulserig.streams.clock import Clock
from pulserig.streams.health import BURST_S
from pulserig_launch.monitor.recognition import Recognized, Recognizer, is_promising, is_text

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
