"""Emulate the chip's registers and FIFO, on the simulated subject's finger."""

import numpy as np

from pulserig import Array, SampleSchedule, Subject
from pulserig_drivers.max3010x import registers
from pulserig_drivers.max3010x.light import Light

_USUAL_STEPS, _USUAL_RANGE_NA = 31, 4096


class Max3010xEmulator:
    """An emulated MAX3010x. `colours` are those of its first and second LED."""

    def __init__(self, subject: Subject, colours: tuple[str, str]) -> None:
        self._subject, self._colours = subject, colours
        self._light = Light(subject)
        self.power_up()

    def power_up(self) -> None:
        """Reset the registers and the FIFO, as after a loss of power."""
        self.memory = bytearray(256)
        self.memory[registers.STATUS] = registers.POWER_READY
        self.memory[registers.PART_ID] = registers.PART
        self._fifo = bytearray()
        self._schedule: SampleSchedule | None = None

    def __call__(self, written: bytes, size: int, now: float) -> bytes:
        if size:
            self._sample(now)
            return self._read(written[0], size)
        self._write(written[0], written[1], now)
        return b""

    def _write(self, register: int, value: int, now: float) -> None:
        self.memory[register] = value
        if register in (registers.WRITE_POINTER, registers.READ_POINTER):
            self._fifo.clear()
        elif register == registers.MODE:
            self._schedule = self._start(now) if value == registers.TWO_LEDS else None

    def _read(self, register: int, length: int) -> bytes:
        if register == registers.FIFO_DATA:
            data, self._fifo = self._fifo[:length], self._fifo[length:]
            self._advance(registers.READ_POINTER, len(data))
            self.memory[registers.OVERFLOW] = 0
            return bytes(data.ljust(length, b"\0"))
        data = self.memory[register : register + length]
        if register == registers.STATUS:
            self.memory[register] = 0
        return bytes(data)

    def _start(self, now: float) -> SampleSchedule:
        rate = registers.RATES[self.memory[registers.SAMPLING] >> 2 & 7]
        averaging = registers.AVERAGING[self.memory[registers.FIFO_CONFIG] >> 5]
        schedule = SampleSchedule(rate / averaging)
        schedule.due(now)
        return schedule

    def _sample(self, now: float) -> None:
        """Add the samples due by `now` to the FIFO, and count those that do not fit."""
        if not self._schedule or not len(times := self._schedule.due(now)):
            return
        room = registers.FIFO_DEPTH - len(self._fifo) // registers.SAMPLE_BYTES
        lost = self.memory[registers.OVERFLOW] + len(times[room:])
        self.memory[registers.OVERFLOW] = min(lost, registers.OVERFLOW_LIMIT)
        data = b"".join(int(count).to_bytes(3) for count in self._counts(times)[:room].flat)
        self._fifo += data
        self._advance(registers.WRITE_POINTER, len(data))

    def _counts(self, times: Array) -> Array:
        seen = self._light.counts(self._subject.pulse(times, "finger"))
        steps = np.array([self.memory[register] for register in registers.CURRENTS])
        range_na = registers.RANGES_NA[self.memory[registers.SAMPLING] >> 5 & 3]
        gains = steps / _USUAL_STEPS * _USUAL_RANGE_NA / range_na
        counts: Array = np.column_stack([seen[colour] for colour in self._colours]) * gains
        return counts.clip(0, registers.FULL_SCALE)

    def _advance(self, pointer: int, size: int) -> None:
        moved = self.memory[pointer] + size // registers.SAMPLE_BYTES
        self.memory[pointer] = moved % registers.FIFO_DEPTH
