"""The `m` key: a mark takes its time from the key press, and then waits for its label."""

import threading

from pulserig.runtime.rig import LiveRig

PATIENCE_S = 10.0
"""Without a key for this long the label is taken as it is, so no mark stays unrecorded."""


class Marking:
    """The keys' thread and the end of the run may both `finish` a mark."""

    def __init__(self, rig: LiveRig) -> None:
        self.label = ""
        self._rig, self._lock = rig, threading.Lock()
        self._count = 0
        self._pressed_at: float | None = None
        self._typed_at = 0.0

    @property
    def name(self) -> str:
        """Of the mark that is waiting, if one is."""
        return "" if self._pressed_at is None else f"mark {self._count}"

    def begin(self) -> None:
        self._count += 1
        self.relabel("")
        self._pressed_at = self._typed_at

    def relabel(self, label: str) -> None:
        self.label, self._typed_at = label, self._rig.now()

    def finish(self) -> None:
        with self._lock:
            if self._pressed_at is not None:
                self._rig.mark(self.label or self.name, at=self._pressed_at)
                self._pressed_at = None

    def finish_if_left(self) -> None:
        if self._rig.now() - self._typed_at > PATIENCE_S:
            self.finish()
