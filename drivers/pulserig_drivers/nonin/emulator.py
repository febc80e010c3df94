"""Emulate a Nonin oximeter on the simulated subject's finger."""

import numpy as np

from pulserig import SampleSchedule, Subject
from pulserig_drivers.manual.emulator import Display
from pulserig_drivers.nonin.codec import FRAME_RATE, FRAMES_PER_PACKET, SPOT_CHECK_HEADER, Format

_SPOT_CHECK_RATE = 1 / 20


class NoninEmulator:
    def __init__(self, subject: Subject, data_format: Format) -> None:
        self._subject, self._format = subject, data_format
        self._display = Display(subject, "nonin")
        rates = {"2": FRAME_RATE, "7": FRAME_RATE, "13": _SPOT_CHECK_RATE}
        self._schedule = SampleSchedule(rates.get(data_format, 1))
        self._rest_of_packet: list[int] = []

    def receive(self, data: bytes, now: float) -> None:
        pass

    def transmit(self, now: float) -> bytes:
        times = self._schedule.due(now)
        if self._format not in ("2", "7") or not len(times):
            return b"".join(self._result() for _ in times)
        levels = np.clip(0.25 + 0.5 * self._subject.pulse(times, "finger"), 0, 1) * 0xFFFF
        return b"".join(self._frame(int(level)) for level in levels)

    def _result(self) -> bytes:
        """Return one measurement in the ASCII format, format 8 or format 13."""
        spo2, hr = self._display.spo2(), self._display.hr()
        if self._format == "ascii":
            return f"SPO2={spo2:3} HR={hr:3}\r\n".encode()
        if self._format == "8":
            return bytes([0x80 | hr >> 7, hr & 0x7F, spo2, 0])
        data = bytes.fromhex("2024010112000000 0200") + hr.to_bytes(2) + bytes([0, spo2])
        return SPOT_CHECK_HEADER + len(data).to_bytes(2) + data + bytes([sum(data) % 256, 3])

    def _frame(self, level: int) -> bytes:
        """Return the next frame of format 2 or 7, for a 16-bit `level` of the pulse wave."""
        status = 0x80 if self._rest_of_packet else 0x81
        if not self._rest_of_packet:
            values = [*divmod(self._display.hr(), 128), self._display.spo2()]
            self._rest_of_packet = values + [0] * (FRAMES_PER_PACKET - len(values))
        start = [1, status, level >> 8] if self._format == "2" else [status, *divmod(level, 256)]
        body = [*start, self._rest_of_packet.pop(0)]
        return bytes([*body, sum(body) % 256])
