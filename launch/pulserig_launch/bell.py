"""Ring the terminal's bell at the alarm, whatever face the run has."""

import os
import threading
from contextlib import suppress

from pulserig import Fault, Message
from pulserig.safety.guard import BELL

_STANDARD_ERROR = 2


def ring_at_alarm(_topic: str, message: Message, _now: float, *, tell: bool = False) -> None:
    """A tap. With `tell` it also gives the alarm's words, for a run that shows nothing else."""
    if isinstance(message, Fault) and message.level == "alarm":
        words = f"ALARM {message.source}: {message.text}\n" if tell else ""
        # The terminal may be frozen, and the cuff must not wait for it.
        threading.Thread(target=_write, args=(BELL + words,), daemon=True).start()


def _write(text: str) -> None:
    with suppress(OSError):
        os.write(_STANDARD_ERROR, text.encode(errors="replace"))
