"""Emulate the original controller firmware, byte for byte. Like it, this has no watchdog."""

import re

from pulserig import Subject
from pulserig_drivers.omron_controller.codec import BANNER, FULL
from pulserig_drivers.simulation.pins import Pins

_READ_TIMEOUT_S = 1.0
_BYTE_S = 10 / 9600
_LEADING_NUMBER = re.compile(rb"\s*[+-]?\d+")


class ControllerEmulator:
    """An emulated controller, which ignores input for `boot_s` seconds after the port opens.

    It reproduces a flaw of the firmware's pulsed mode. If a period ends during a command that takes
    longer to read than a pulse lasts, the pulses stop for good with the valve shut. The real board
    hangs less often, because it needs a rarer coincidence.
    """

    def __init__(self, subject: Subject, boot_s: float = 0.3) -> None:
        self._pins, self._boot_s = Pins(subject), boot_s
        self._booted_at: float | None = None
        self._input, self._input_at = b"", 0.0
        self._output = BANNER + b"\r\n"
        self._registers = {b"M": 0, b"X": 0, b"S": 0, b"W": 5, b"P": 500}
        self._pulses_hang = False

    def receive(self, data: bytes, now: float) -> None:
        if not self._is_up(now):
            return
        *lines, self._input = (self._input + data).split(b"\n")
        self._input_at = now
        for line in lines:
            self._execute(line, now)

    def transmit(self, now: float) -> bytes:
        if not self._is_up(now):
            return b""
        if self._input and now - self._input_at >= _READ_TIMEOUT_S:
            self.receive(b"\n", now)
        self._pins.run(now)
        output, self._output = self._output, b""
        return output

    def _is_up(self, now: float) -> bool:
        if self._booted_at is None:
            self._booted_at = now + self._boot_s
        return now >= self._booted_at

    def _execute(self, line: bytes, now: float) -> None:
        letter, number, registers = line[:1], _LEADING_NUMBER.match(line, 1), self._registers
        if letter not in registers:
            self._output += b"command not recognized - " + line + b"\r\n"
            return
        registers[letter] = min(int(number[0]) if number else 0, FULL)
        self._output += b"%s%d\r\n" % (letter, registers[letter])
        pump = registers[b"M"] / FULL
        open_s, period_s = registers[b"W"] / 1000, max(registers[b"P"], 1) / 1000
        reading_s = (len(line) + 1) * _BYTE_S
        self._pulses_hang |= reading_s > max(open_s, self._pins.until_next_pulse(now))
        if not registers[b"S"]:
            self._pins.hold(now, pump=pump, valve_opening=1 - registers[b"X"] / FULL)
        elif self._pulses_hang:
            self._pins.hold(now, pump=pump, valve_opening=0)
        else:
            self._pins.pulse(now, pump=pump, open_s=open_s, period_s=period_s)
