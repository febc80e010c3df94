"""Hold an emulated device to what its serial line can carry."""

import math
from collections.abc import Callable

from pulserig.simulation import Emulator

_BUFFER_BYTES = 64
"""An Arduino's. While it is full, the sketch waits and takes no samples."""
_JUDGED_S = 2.0
"""Long enough that a banner or a long answer is not taken for a stream that is too fast."""
_OVERLOAD = 1.05
"""A stream that just fills its wire is in order."""


class EmulatedWire:
    """Lines that find the wire full are never sent. What is not text is sent or left out whole.

    `on_overload` is told how many times the wire's capacity the device wants. A wire that is not
    `strict` only tells, and carries everything.
    """

    def __init__(
        self,
        device: Emulator,
        bytes_per_s: float,
        on_overload: Callable[[float], None],
        *,
        strict: bool,
    ) -> None:
        self._device, self._byte_s = device, 1 / bytes_per_s
        self._on_overload, self._strict = on_overload, strict
        self._read_at = self._busy_until = -math.inf
        self._judged_at, self._wanted_s = math.inf, 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._device.receive(data, now)

    def transmit(self, now: float) -> bytes:
        data = self._device.transmit(now)
        since, self._read_at = self._read_at if self._read_at > -math.inf else now, now
        self._judge(len(data), now)
        return self._fitting(data, since, now) if data and self._strict else data

    def _judge(self, size: int, now: float) -> None:
        self._wanted_s += size * self._byte_s
        self._judged_at = min(self._judged_at, now)
        if (elapsed := now - self._judged_at) >= _JUDGED_S:
            if (load := self._wanted_s / elapsed) > _OVERLOAD:
                self._on_overload(load)
            self._judged_at, self._wanted_s = now, 0.0

    def _fitting(self, data: bytes, since: float, now: float) -> bytes:
        """Lines are taken to have been printed evenly. A burst on an idle wire stays whole."""
        is_divisible = data.isascii() and self._busy_until > since
        pieces = data.splitlines(keepends=True) if is_divisible else [data]
        sent = []
        for number, piece in enumerate(pieces):
            printed_at = since + (now - since) * number / len(pieces)
            if self._busy_until - printed_at <= _BUFFER_BYTES * self._byte_s:
                self._busy_until = max(self._busy_until, printed_at) + len(piece) * self._byte_s
                sent.append(piece)
        return b"".join(sent)
