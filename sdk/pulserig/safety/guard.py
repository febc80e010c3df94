"""A second process that vents the cuff if the launch process is killed or freezes.

The launch process writes a heartbeat to the guard's standard input. This file is run as a script
and imports nothing from pulserig, so the guard starts at once and shares no failure with it.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import NamedTuple

SILENCE_S = 0.6

_READY, _DRIVEN, _IDLE, _DISMISSED = b"r", b"d", b"i", b"q"
# A command cut short by the kill garbles the first; a board that reboots misses the next few.
_VENT_PAUSES_S = (0.05, 0.2, 0.5, 0.0)


class LastResort(NamedTuple):
    """How to release one device from another process."""

    address: str
    baud: int
    descriptor: int | None
    command_hex: str


class Guard:
    """The launch process's handle on its guard."""

    def __init__(self, orders: list[LastResort]) -> None:
        descriptors = [order.descriptor for order in orders if order.descriptor is not None]
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, json.dumps(orders)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=descriptors if os.name == "posix" else (),
            start_new_session=True,  # out of reach of the terminal and of a kill of our group
        )
        assert self._process.stdin
        assert self._process.stdout
        self._heartbeat = self._process.stdin
        with self._process.stdout as answer:
            answer.read(len(_READY))
        if os.name == "posix":
            os.set_blocking(self._heartbeat.fileno(), False)

    def beat(self, *, driven: bool) -> bool:
        """Returns whether the guard is still on duty."""
        return self._send(_DRIVEN if driven else _IDLE) and self._process.poll() is None

    def dismiss(self, *, vented: bool) -> None:
        """Unless the cuff is known to be vented, the guard has one more try as it leaves."""
        if vented:
            self._send(_DISMISSED)
        self._heartbeat.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)

    def _send(self, word: bytes) -> bool:
        try:
            return bool(self._heartbeat.write(word))
        except (OSError, ValueError):
            return False


def _await_trouble() -> str | None:
    words: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while word := os.read(0, 4096):
            words.put(word[-1:])
        words.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    word = _IDLE
    while word in (_IDLE, _DRIVEN):
        try:
            word = words.get(timeout=SILENCE_S if word == _DRIVEN else None)
        except queue.Empty:
            return "the launch process froze while the cuff was driven"
    return None if word == _DISMISSED else "the launch process ended without a confirmed vent"


def _release(order: LastResort) -> bool:
    """Prefer the inherited descriptor: opening the port again can reboot the board."""
    command = bytes.fromhex(order.command_hex)
    if order.descriptor is not None and os.name == "posix":
        with suppress(OSError):
            return os.write(order.descriptor, command) == len(command)
    with suppress(Exception):
        import serial

        with serial.serial_for_url(order.address, order.baud) as port:
            port.write(command)
            port.flush()
        return True
    return False


def _stand_guard(orders: list[LastResort]) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    os.write(1, _READY)
    if not (trouble := _await_trouble()):
        return
    waiting = set(orders)
    for pause in _VENT_PAUSES_S:
        waiting -= {order for order in orders if _release(order)}
        time.sleep(pause)
    result = "told the pump to stop and the valve to open"
    if waiting:
        result = "COULD NOT REACH THE PUMP. SWITCH IT OFF AND TAKE THE CUFF OFF NOW"
    with suppress(OSError):
        print(f"pulserig guard: {trouble}; {result}.", file=sys.stderr, flush=True)


if __name__ == "__main__":
    _stand_guard([LastResort(*order) for order in json.loads(sys.argv[1])])
