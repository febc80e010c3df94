"""A disk that fails under the recording."""

import os
import threading
import time

from pulserig import Marker
from pulserig.messages import MARKS
from pulserig.runtime.run import Run

_LOOK_EVERY_S = 0.002


def fill_disk(run: Run) -> None:
    """Every later write of the recording fails in the operating system."""
    recorder = run.recorder
    if recorder.timer is not time.monotonic:  # it is blocked, so no write gets as far as to fail
        return
    recorder.flush()
    full = os.path.exists("/dev/full")  # noqa: PTH110
    broken = os.open("/dev/full", os.O_WRONLY) if full else os.open(os.devnull, os.O_RDONLY)
    os.dup2(broken, recorder.file.fileno())
    os.close(broken)
    recorder.write(MARKS, Marker(time=run.clock.now(), label="full disk"), run.clock.now())
    recorder.flush()  # now, not on the wall clock's timer, so that a seed gives one run


def block_disk(run: Run, until: float) -> None:
    """A write hangs until then on the run's clock, or until the run waits for nothing else."""
    recorder, blocked = run.recorder, threading.Event()
    began = run.clock.now()
    if recorder.timer is not time.monotonic:
        return

    def timer() -> float:
        """It ends the wait on time, though a virtual clock runs far ahead of the thread below."""
        return run.clock.now() if run.clock.now() < until else began

    def hang() -> None:
        with recorder.writing():
            recorder.writing_since, recorder.timer = began, timer
            blocked.set()
            while run.clock.now() < until and recorder.end_reason is None:
                time.sleep(_LOOK_EVERY_S)
            recorder.writing_since, recorder.timer = None, time.monotonic

    threading.Thread(target=hang, name="blocked disk", daemon=True).start()
    blocked.wait()
