"""The launch process's side: it starts the guard, keeps it informed, and dismisses it."""

import json
import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from pulserig.safety.guard import protocol
from pulserig.system import native

_START = Path(__file__).with_name("start.py")
_LAST_TRY_S = 2.0
"""How long to wait for a dismissed guard, which is enough for its rounds of venting."""


class Guard:
    """Starts the guard process, which gets one of `orders` for each device that it is to vent."""

    def __init__(self, orders: list[protocol.LastResort]) -> None:
        command = [sys.executable, "-P", str(_START), str(os.getpid()), json.dumps(orders)]
        handles = [order.handle for order in orders if order.handle is not None]
        self._process = native.start_apart(command, handles)
        assert self._process.stdin
        assert self._process.stdout
        self._heartbeat = self._process.stdin
        self._driven_at = math.inf
        with self._process.stdout as answer:
            answer.read(len(protocol.READY))

    def beat(self, *, driven: bool) -> str | None:
        """Send a heartbeat, and return why the guard can no longer be relied on, or None.

        That is so if it has ended, or if the heartbeat paused for long enough that it may have
        vented.
        """
        began = time.monotonic()
        self._send(protocol.DRIVEN if driven else protocol.IDLE)
        # This includes both writes, so it is at least as long as any silence that the guard saw.
        silence_s = time.monotonic() - self._driven_at
        self._driven_at = began if driven else math.inf
        status = self._process.poll()
        if silence_s > protocol.SILENCE_S:
            return f"the launch process froze for {silence_s:.1f} s with the cuff driven"
        if status == protocol.VENTED_FOR_SILENCE:
            return "the guard vented the cuff, as the computer was too busy to pass on a heartbeat"
        if status is not None:
            how = f"killed by signal {-status}" if status < 0 else f"with status {status}"
            return f"the guard process has ended ({how}), so a crash could leave the pump running"
        return None

    def dismiss(self, *, vented: bool) -> None:
        """End the guard process. Unless the cuff is `vented`, it vents once more as it leaves."""
        if vented:
            self._send(protocol.DISMISSED)
        self._heartbeat.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_LAST_TRY_S)

    def _send(self, word: bytes) -> None:
        with suppress(OSError, ValueError):  # its exit status will tell why
            self._heartbeat.write(word)
