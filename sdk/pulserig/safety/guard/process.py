"""The guard process: it waits for the launch to die or freeze, vents, and says so."""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress

from pulserig.links.serial_port import escape_for_port, open_port
from pulserig.safety.guard import protocol
from pulserig.system import native

_VENT_PAUSES_S = (0.05, 0.2, 0.5, 0.0)
"""The pauses after each try to vent. A command cut short by the kill garbles the first try, and a
board that reboots misses the next few.
"""
_GRACE_S = 0.1
"""If the guard itself was paused, its listener needs this long to pass on waiting heartbeats."""

_FROZE = "the launch process froze while the cuff was driven"
_ENDED = "the launch process ended without a confirmed vent"
_SENT = (
    "told the pump to stop and the valve to open, but cannot see the pressure. "
    "UNLESS IT IS EMPTY, TAKE THE CUFF OFF NOW"
)
_UNSENT = "COULD NOT REACH THE PUMP. SWITCH IT OFF AND TAKE THE CUFF OFF NOW"


class _Device:
    """A pump or a valve, as the guard reaches it."""

    def __init__(self, order: protocol.LastResort) -> None:
        self.is_told = False
        self._order, self._handle = order, order.handle
        self._command = bytes.fromhex(order.command_hex)

    def release(self) -> None:
        """Send the command to vent, through the shared handle if that works.

        Opening the port again comes second, as it may be refused or may reboot the board.
        """
        self.is_told |= self._send_by_handle() or self._send_by_opening()

    def let_go(self) -> None:
        if self._handle is not None:
            with suppress(OSError):
                native.close_handle(self._handle)
            self._handle = None

    def _send_by_handle(self) -> bool:
        data = escape_for_port(self._order.address, self._command)
        with suppress(OSError):
            if self._handle is not None and native.write_handle(self._handle, data) == len(data):
                return True
        self.let_go()  # or our own handle would keep the port from being opened
        return False

    def _send_by_opening(self) -> bool:
        order = self._order
        with suppress(Exception):
            with open_port(order.address, order.baud, order.framing) as port:
                port.write(self._command)
                port.flush()
            return True
        return False


def _await_failure() -> str | None:
    """Wait until the launch freezes or dies and say which, or return None if dismissed."""
    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while word := os.read(0, 4096):
            heard.put(word[-1:])
        heard.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    word = protocol.IDLE
    while word in (protocol.IDLE, protocol.DRIVEN):
        try:
            word = heard.get(timeout=protocol.SILENCE_S if word == protocol.DRIVEN else None)
        except queue.Empty:
            time.sleep(_GRACE_S)
            if heard.empty():
                return _FROZE
    return None if word == protocol.DISMISSED else _ENDED


def _vent(devices: list[_Device], frozen_launch: int | None) -> str:
    """Vent every device, and return what was done.

    A frozen launch is killed if there is no other way to a port.
    """
    done = ""
    for pause in _VENT_PAUSES_S:
        for device in devices:
            device.release()
        if frozen_launch and not done and not all(device.is_told for device in devices):
            with suppress(OSError):
                native.kill(frozen_launch)
            done = "ended it to free its port; "
        time.sleep(pause)
    for device in devices:
        device.let_go()  # an alert may wait long for someone to read it
    return done + (_SENT if all(device.is_told for device in devices) else _UNSENT)


def _stand_guard(launch: int, orders: list[protocol.LastResort]) -> int:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    os.write(1, protocol.READY)
    if not (failure := _await_failure()):
        return 0
    done = _vent([*map(_Device, orders)], launch if failure == _FROZE else None)
    with suppress(OSError):
        native.alert(f"pulserig guard: {failure}; {done}.\a")
    return protocol.VENTED_FOR_SILENCE if failure == _FROZE else 0


if __name__ == "__main__":
    pid, listed = sys.argv[1:]
    sys.exit(_stand_guard(int(pid), [protocol.LastResort(*order) for order in json.loads(listed)]))
