"""Emulate a sensor board that runs one of pulserig's sketches."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from pulserig import Array, SampleSchedule
from pulserig_drivers.framed import codec

_IDENTITY_PERIOD_S = 1.0


class FramedEmulator:
    """An emulated board that sends its identity every second, and its samples in frames.

    `measure` returns a row of counts for each time that it is given.
    """

    def __init__(
        self, board: str, rate: float, measure: Callable[[Array], Array], rows_per_frame: int = 1
    ) -> None:
        self._board, self._rate, self._measure = board, rate, measure
        self._frames = SampleSchedule(rate / rows_per_frame)
        self._offsets = np.arange(1 - rows_per_frame, 1) / rate
        self._sequences: Counter[bytes] = Counter()
        self._identity_at = 0.0

    def receive(self, data: bytes, now: float) -> None:
        pass

    def transmit(self, now: float) -> bytes:
        output = b""
        if now >= self._identity_at:
            self._identity_at = now + _IDENTITY_PERIOD_S
            output += self.frame(codec.IDENTITY, now, codec.identity(self._board))
        if len(due := self._frames.due(now)):
            times = due[:, None] + self._offsets
            counts = self._measure(times.ravel()).round().reshape(*times.shape, -1)
            for first, rows in zip(times[:, 0].tolist(), counts, strict=True):
                payload = codec.samples_payload(round(1e6 / self._rate), rows)
                output += self.frame(codec.SAMPLES, first, payload)
        return output

    def frame(self, kind: bytes, time: float, payload: bytes) -> bytes:
        """Encode a frame with the next sequence number of its kind."""
        self._sequences[kind] += 1
        return codec.Frame(kind, self._sequences[kind] - 1, round(time * 1e6), payload).encode()
