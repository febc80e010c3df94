"""A second process that vents the cuff if the launch process is killed or freezes.

The launch process writes a heartbeat to the guard's standard input. This file is run as a script
and imports nothing from pulserig, so the guard starts at once and shares no failure with it.
"""

import json
import math
import os
import queue
import runpy
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

SILENCE_S = 0.6
BELL = "\a"

_READY, _DRIVEN, _IDLE, _DISMISSED = b"r", b"d", b"i", b"q"
# A command cut short by the kill garbles the first; a board that reboots misses the next few.
_VENT_PAUSES_S = (0.05, 0.2, 0.5, 0.0)
# If it was the guard that stood still, its listener needs a moment to pass on what came meanwhile.
_GRACE_S = 0.1
_FROZE = "the launch process froze while the cuff was driven"
_VENTED_FOR_SILENCE = 3
"""An exit status that Python itself does not use."""
_SERIAL_PORT = Path(__file__).parents[1] / "serial_port.py"


class LastResort(NamedTuple):
    """How to release one device from another process."""

    address: str
    baud: int
    descriptor: int | None
    command_hex: str
    framing: str = "8N1"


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
        self._driven_at = math.inf
        with self._process.stdout as answer:
            answer.read(len(_READY))
        if os.name == "posix":
            os.set_blocking(self._heartbeat.fileno(), False)

    def beat(self, *, driven: bool) -> str | None:
        """Returns why the guard may no longer be on duty, if so."""
        began = time.monotonic()
        self._send(_DRIVEN if driven else _IDLE)
        # From before the last word to after this one: no silence that the guard saw is longer.
        silence_s = time.monotonic() - self._driven_at
        self._driven_at = began if driven else math.inf
        status = self._process.poll()
        if silence_s > SILENCE_S:
            return f"the launch process froze for {silence_s:.1f} s with the cuff driven"
        if status == _VENTED_FOR_SILENCE:
            return "the guard vented the cuff, as the computer was too busy to pass on a heartbeat"
        if status is not None:
            how = f"killed by signal {-status}" if status < 0 else f"with status {status}"
            return f"the guard process has ended ({how}), so a crash could leave the pump running"
        return None

    def dismiss(self, *, vented: bool) -> None:
        """Unless the cuff is known to be vented, the guard has one more try as it leaves."""
        if vented:
            self._send(_DISMISSED)
        self._heartbeat.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=2)

    def _send(self, word: bytes) -> None:
        with suppress(OSError, ValueError):  # its exit status will tell why
            self._heartbeat.write(word)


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
            time.sleep(_GRACE_S)
            if words.empty():
                return _FROZE
    return None if word == _DISMISSED else "the launch process ended without a confirmed vent"


def _release(order: LastResort) -> bool:
    """Prefer the inherited descriptor: opening the port again can reboot the board."""
    command = bytes.fromhex(order.command_hex)
    if order.descriptor is not None and os.name == "posix":
        with suppress(OSError):
            return os.write(order.descriptor, command) == len(command)
    with suppress(Exception):
        open_port = runpy.run_path(str(_SERIAL_PORT))["open_port"]
        with open_port(order.address, order.baud, order.framing) as port:
            port.write(command)
            port.flush()
        return True
    return False


def _stand_guard(orders: list[LastResort]) -> int:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    os.write(1, _READY)
    if not (trouble := _await_trouble()):
        return 0
    waiting = set(orders)
    for pause in _VENT_PAUSES_S:
        waiting -= {order for order in orders if _release(order)}
        time.sleep(pause)
    result = (
        "told the pump to stop and the valve to open, but cannot see the pressure. "
        "UNLESS IT IS EMPTY, TAKE THE CUFF OFF NOW"
    )
    if waiting:
        result = "COULD NOT REACH THE PUMP. SWITCH IT OFF AND TAKE THE CUFF OFF NOW"
    with suppress(OSError):
        print(f"pulserig guard: {trouble}; {result}.{BELL}", file=sys.stderr, flush=True)
    return _VENTED_FOR_SILENCE if trouble == _FROZE else 0


if __name__ == "__main__":
    sys.exit(_stand_guard([LastResort(*order) for order in json.loads(sys.argv[1])]))
