"""Driver for the pump and valve controller."""

import math
import threading
from collections.abc import Mapping

from pulserig import Emulator, Pump, SerialDriver, Subject, Valve
from pulserig.toolkit import BURST_S
from pulserig_drivers.omron_controller import codec
from pulserig_drivers.omron_controller.emulator import ControllerEmulator
from pulserig_drivers.omron_controller.settings import ValveBoardSettings

_ECHO_TIMEOUT_S = 0.5


class OmronController(SerialDriver, Pump, Valve):
    """Pump and valve of a modified Omron BP710, with the original firmware.

    It connects by venting until the board echoes. After that, a missing echo or a reboot ends
    the run.
    """

    settings: ValveBoardSettings
    release_command = codec.VENT

    def __init__(self, name: str, settings: ValveBoardSettings) -> None:
        super().__init__(name, settings)
        self._echoes = codec.Echoes()
        self._lock = threading.RLock()
        self._failed = False
        self._opened_at = self._handshake_at = -math.inf

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        return {} if codec.BANNER in heard else None

    def emulator(self, subject: Subject) -> Emulator:
        return ControllerEmulator(subject)

    def open(self) -> None:
        super().open()
        self._opened_at = self.now()

    def set_pump(self, power: float) -> None:
        self._send(codec.pump_command(power))

    def set_valve(self, *, closed: bool) -> None:
        self._send(codec.valve_command(0 if closed else 1))

    def set_opening(self, opening: float) -> None:
        self._send(codec.valve_command(opening))

    @property
    def opens_partly(self) -> bool:
        """Return False for an on-off valve, so that the supervisor pulses it.

        The firmware's own pulsed mode is not used. Reading a command blocks its loop for up to
        6 ms, and if that skips a whole pulse, the pulses stop for good, with the valve shut.
        """
        return self.settings.valve == "proportional"

    def release(self) -> None:
        with self._lock:
            self._echoes.forget()
            self._send(codec.VENT)

    @property
    def confirmed(self) -> bool:
        with self._lock:
            return self._echoes.oldest_awaited is None

    def on_bytes(self, data: bytes, now: float) -> None:
        with self._lock:
            reboots = self._echoes.reboots
            self._echoes.feed(data)
            rebooted = self._echoes.reboots > reboots
            awaited = self._echoes.oldest_awaited
        missed = awaited[0] if awaited and now - awaited[1] > _ECHO_TIMEOUT_S else None
        if not self.ready:
            self._handshake(now, answered=not awaited, missed=bool(missed))
        elif rebooted:
            self._fail_once("the board rebooted. The pump may be pulling its supply down.")
        elif missed:
            self._fail_once(
                f"no echo of {missed.decode()} within {_ECHO_TIMEOUT_S} s. Check its cable."
            )

    def _handshake(self, now: float, *, answered: bool, missed: bool) -> None:
        """Vent the cuff until the board echoes, and then mark the driver as ready.

        The first vent is sent at once, but only the echo of a later one counts, because the first
        bytes to arrive may be left over from an earlier run.
        """
        trusted_from = self._opened_at + BURST_S
        self.ready = answered and self._handshake_at >= trusted_from
        if (
            missed
            or self._handshake_at < self._opened_at
            or self._handshake_at < trusted_from <= now
        ):
            self._handshake_at = now
            self.release()

    def _send(self, commands: bytes) -> None:
        with self._lock:
            self._echoes.expect(commands, self.now())
            self.write(commands)

    def _fail_once(self, text: str) -> None:
        """Report the first failure without raising, so the port is still read for the vent."""
        if not self._failed:
            self._failed = True
            self.fail(text)
