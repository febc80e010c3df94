"""Emulate the pressure board's original firmware, byte for byte."""

import numpy as np

from pulserig import Array, Subject
from pulserig_drivers.ads1115_pressure import codec

_READ_TIMEOUT_S = 1.0
_NOISE_MMHG = 0.06
_LINE_JITTER = 0.05
_TAG_PERIOD_S, _TAG_HIGH_S = 5.05, 0.05
_CLOCK_ERROR = 100e-6
_LINES_PER_BATCH = 8
"""Each batch of lines is paced by the mean length of the lines in the batch before it."""


class PressureBoardEmulator:
    """A pressure board that streams once it has received `start`.

    It ignores input for `boot_s` seconds after the port opens.
    """

    def __init__(
        self,
        subject: Subject,
        mmhg_per_mv: float = codec.MMHG_PER_MV,
        offset_mmhg: float = codec.OFFSET_MMHG,
        boot_s: float = 0.3,
        baud: int = codec.BAUD,
    ) -> None:
        self._subject, self._random = subject, subject.random("pressure board")
        self._gain, self._offset, self._boot_s = mmhg_per_mv, offset_mmhg, boot_s
        self._byte_s, self._line_s = codec.BITS_PER_BYTE / baud, 0.0
        self._opened_at: float | None = None
        self._input, self._input_at = b"", 0.0
        self._started_at: float | None = None
        self._next_line_at = np.inf

    def receive(self, data: bytes, now: float) -> None:
        if self._is_listening(now):
            self._input, self._input_at = self._input + data, now

    def transmit(self, now: float) -> bytes:
        self._is_listening(now)
        sent = b""
        while self._started_at is not None and self._next_line_at <= now:
            lines = self._lines(self._times_due(now), self._started_at)
            self._line_s = self._byte_s * sum(map(len, lines)) / len(lines)
            sent += b"".join(lines)
        return sent

    def _times_due(self, now: float) -> list[float]:
        """Return the times of the next batch of lines that are due by `now`.

        Printing blocks the sketch, so a line that takes longer than the loop sets the pace.
        """
        times: list[float] = []
        while self._next_line_at <= now and len(times) < _LINES_PER_BATCH:
            times.append(self._next_line_at)
            loop_s = self._random.normal(1, _LINE_JITTER) / codec.LOOP_RATE
            self._next_line_at += max(loop_s, self._line_s)
        return times

    def _lines(self, times: list[float], started_at: float) -> list[bytes]:
        lines = []
        for time, fields in zip(times, self._measure(np.array(times)), strict=True):
            ms = int((time - started_at) * (1 + _CLOCK_ERROR) * 1000) % 2**32
            tag = 1023 if time % _TAG_PERIOD_S >= _TAG_PERIOD_S - _TAG_HIGH_S else 0
            lines.append(b"%d %s\r\n" % (ms, fields % tag))
        return lines

    def _is_listening(self, now: float) -> bool:
        """Process any complete command, then return whether the board is waiting for `start`.

        The firmware reads everything that arrived before a second of silence as one command.
        """
        self._opened_at = now if self._opened_at is None else self._opened_at
        if self._input and now >= self._input_at + _READ_TIMEOUT_S:
            if self._input == codec.START:
                self._started_at = self._next_line_at = self._input_at + _READ_TIMEOUT_S
            self._input = b""
        return self._started_at is None and now >= self._opened_at + self._boot_s

    def _measure(self, times: Array) -> list[bytes]:
        """Return each line without its leading time, and with `%d` in place of the tag."""
        fields = []
        for pressure in self._subject.cuff_pressure(times).tolist():
            mv = (self._random.normal(pressure, _NOISE_MMHG) - self._offset) / self._gain
            mv = round(mv / codec.MV_PER_COUNT) * codec.MV_PER_COUNT
            fields.append(b"%.2f %%d %d " % (mv, self._random.normal(512, 2)))
        return fields
