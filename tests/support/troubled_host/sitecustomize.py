"""Troubles of the computer itself, for a Python process with this folder on its path.

Each begins when a file of its name appears in the folder that WIRE_RIG_TRIGGERS names.
"""

import builtins
import io
import os
import time

SUSPEND_S = 3600
TRIGGERS = os.environ.get("WIRE_RIG_TRIGGERS")

real_open, real_time, real_time_ns = io.open, time.time, time.time_ns


def has_begun(trouble):
    return os.access(f"{TRIGGERS}/{trouble}", os.F_OK)


def slept_s():
    """On waking, the date has moved on and the monotonic clock has not."""
    return SUSPEND_S if has_begun("suspend") else 0


class FileOnHungDisk(io.FileIO):
    """Its writes block in the kernel, on a pipe that nobody reads.

    The pipe cannot simply take the file's descriptor, as `tell` would then fail instead.
    """

    def write(self, data):
        if has_begun("block_recording"):
            _, unread = os.pipe()
            while True:
                os.write(unread, bytes(4096))
        return super().write(data)


def open_on_hung_disk(file, mode="r", buffering=-1, *args, **kwargs):
    if ".mcap" not in str(file) or mode not in ("wb", "xb", "ab"):
        return real_open(file, mode, buffering, *args, **kwargs)
    raw = FileOnHungDisk(file, mode, opener=kwargs.get("opener"))
    if buffering == 0:
        return raw
    return io.BufferedWriter(raw, max(buffering, io.DEFAULT_BUFFER_SIZE))


if TRIGGERS:
    time.time = lambda: real_time() + slept_s()
    time.time_ns = lambda: real_time_ns() + slept_s() * 10**9
    builtins.open = io.open = open_on_hung_disk
