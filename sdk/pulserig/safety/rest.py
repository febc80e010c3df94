"""Remember when a rig last squeezed an arm, so that the rest holds from one launch to the next."""

import json
import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote

from platformdirs import user_state_path

from pulserig.driver import Driver, SerialDriver, transport_of
from pulserig.errors import InputError
from pulserig.links.serial import SerialTransport
from pulserig.safety.limits import TIME_TO_EMPTY_S
from pulserig.system.saving import portable, write_over

_RENEW_S = 1.0


class RestRecord:
    """Keeps a small file for each of the cuff's ports, with the time by which the cuff is empty.

    A thread of its own writes them, so that a slow disk cannot hold up a vent.
    """

    def __init__(self, devices: Iterable[Driver], warn: Callable[[str], None]) -> None:
        folder = user_state_path("pulserig", appauthor=False) / "rest"
        names = (f"{quote(_address(device), safe='')}.json" for device in devices)
        self._paths = {folder / portable(name) for name in names}  # COM4.json is the port itself
        self._warn = warn
        self._in_use = self._closing = False
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="rest", daemon=True)
        self._thread.start()

    def rested_s(self) -> float:
        """Return the seconds since an earlier launch's cuff was empty.

        The result is never below `-TIME_TO_EMPTY_S`, so a clock that was set back cannot cause a
        long wait.
        """
        return max(time.time() - max(map(_empty_by, self._paths)), -TIME_TO_EMPTY_S)

    def note(self, *, in_use: bool) -> None:
        """Tell the writing thread whether the cuff is in use."""
        if in_use != self._in_use:
            self._in_use = in_use
            self._changed.set()

    def close(self) -> None:
        self._closing = True
        self._changed.set()
        self._thread.join(_RENEW_S)

    def _keep(self) -> None:
        """Keep the files up to date until `close`.

        While the cuff is in use they state a time in the future, because a cuff still has to empty
        after the launch is killed.
        """
        was_in_use = closing = False
        while not closing:
            self._changed.wait(_RENEW_S)
            self._changed.clear()
            closing, in_use = self._closing, self._in_use
            try:
                if in_use or was_in_use:
                    self._write(time.time() + (TIME_TO_EMPTY_S if in_use else 0))
            except InputError as error:
                self._warn(f"{error} Until then, let the arm rest between launches yourself.")
                return
            was_in_use = in_use

    def _write(self, empty_by: float) -> None:
        for path in self._paths:
            write_over(path, json.dumps({"version": 1, "empty_by": empty_by}).encode())


def _address(device: Driver) -> str:
    """Return one name for the device's port, whichever symlink or USB id the user gave."""
    port = transport_of(device) if isinstance(device, SerialDriver) else None
    address = port.address if isinstance(port, SerialTransport) else device.name
    return os.path.realpath(address) if address.startswith("/") else address


def _empty_by(path: Path) -> float:
    """Return the time by which the cuff was empty, as a file states it.

    For a damaged file, the time is estimated from when the file was written.
    """
    try:
        written_at, text = path.stat().st_mtime, path.read_bytes()
    except OSError:
        return -math.inf
    try:
        empty_by = float(json.loads(text)["empty_by"])
    except (ValueError, LookupError, TypeError):
        empty_by = math.nan
    return empty_by if math.isfinite(empty_by) else written_at + TIME_TO_EMPTY_S
