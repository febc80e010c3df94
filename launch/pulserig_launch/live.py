"""A launch that runs beside a script, which reads its messages as they come."""

import atexit
import os
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Self

from pulserig import InputError, Message, PulserigError
from pulserig.errors import suggest
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import abort_before_signals
from pulserig_launch.display.prompts import PlainQuestions
from pulserig_launch.launcher import Launcher

BACKLOG = 10_000
"""The most unread messages that are kept for each topic: some minutes of a sensor's blocks."""

_POLL_S = 0.1
"""Waits last only this long, since on Windows Ctrl-C does not interrupt an endless one."""

_SCRIPT_ENDED = "aborted by the script (it ended)"

_Entry = tuple[int, Message]


class LiveRun:
    """A run in progress, from `start`. Leaving its `with` block vents and closes the recording."""

    def __init__(self, launcher: Launcher) -> None:
        self.missed = 0
        """How many messages `messages` has had to skip. The recording has them all."""
        self._launcher, self._run = launcher, launcher.run
        self._waiting = {topic: deque[_Entry](maxlen=BACKLOG) for topic in self._run.graph.topics}
        self._overrun = dict.fromkeys(self._waiting, 0)
        self._count, self._pid = 0, os.getpid()
        self._changed, self._over = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._execute, name="launch", daemon=True)
        self._undo = ExitStack()
        self._run.executor.observers.append(self._keep)

    @property
    def outcome(self) -> Outcome:
        """What has come of the run so far. It is final after the block."""
        return self._run.outcome

    def __enter__(self) -> Self:
        self._undo.enter_context(abort_before_signals(self._run.abort, self._finish))
        # The block may never be left, as in a generator that is suspended when the script ends.
        atexit.register(self._end, _SCRIPT_ENDED)
        self._undo.callback(atexit.unregister, self._end)
        self._thread.start()
        threading.Thread(target=self._watch_main_thread, name="main", daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _error: object, _trace: TracebackType | None
    ) -> None:
        with self._undo:
            self._end(f"aborted by the script ({kind.__name__})" if kind else _SCRIPT_ENDED)

    def messages(self, *topics: str) -> Iterator[tuple[str, Message]]:
        """Yield `(topic, message)` for each message of the run on `topics`, or on all topics.

        The messages go back to the run's start, and stop at its end. A reader that falls far behind
        skips the oldest, and gets a warning with their number. If the run fails, a warning follows
        the last message.
        """
        for topic in topics:
            if topic not in self._waiting:
                raise InputError(f"unknown topic '{topic}'. {suggest(topic, self._waiting)}")
        self._require_started()
        return self._read(topics or tuple(self._waiting))

    def wait(self) -> Outcome:
        """Let the procedure run to its end, and return the outcome."""
        self._require_started()
        while not self._over.wait(_POLL_S):
            continue
        return self.outcome

    def _require_started(self) -> None:
        if not self._thread.ident:
            raise PulserigError("the run has not begun. Write `with start(...) as run:`.")

    def _execute(self) -> None:
        try:
            self._launcher.execute(PlainQuestions().ask)
        finally:
            self._over.set()

    def _watch_main_thread(self) -> None:
        """Abort the run when the main thread ends, which shows as thread pools refusing work.

        The main thread still counts as alive while Python waits for a pool's threads, and one of
        those may be inside this run's `with` block.
        """
        with ThreadPoolExecutor(1) as pool:
            try:
                while not self._over.wait(_POLL_S):
                    pool.submit(int)
            except RuntimeError:
                self._run.abort(_SCRIPT_ENDED)

    def _end(self, reason: str) -> None:
        self._run.abort(reason)
        self._finish()

    def _finish(self) -> None:
        """Wait for the run to end, through any further Ctrl-C. A forked child has no run."""
        while not self._over.is_set() and os.getpid() == self._pid:
            with suppress(KeyboardInterrupt):
                self._over.wait(_POLL_S)

    def _keep(self, topic: str, message: Message, _now: float) -> None:
        with self._changed:
            queue, self._count = self._waiting[topic], self._count + 1
            if len(queue) == BACKLOG:
                self._overrun[topic] += 1
            queue.append((self._count, message))
            self._changed.notify_all()

    def _read(self, topics: tuple[str, ...]) -> Iterator[tuple[str, Message]]:
        while True:
            was_over = self._over.is_set()
            with self._changed:
                heads = [(self._waiting[t][0][0], t) for t in topics if self._waiting[t]]
                if not heads:
                    if was_over:
                        break
                    self._changed.wait(_POLL_S)
                    continue
                topic = min(heads)[1]
                _, message = self._waiting[topic].popleft()
                skipped, self._overrun[topic] = self._overrun[topic], 0
            if skipped:
                self.missed += skipped
                text = f"the script fell behind and missed {skipped} messages on {topic}"
                warnings.warn(f"{text}. The recording has them.", stacklevel=2)
            yield topic, message
        if any(fault.level != "warning" for fault in self.outcome.faults):
            warnings.warn(f"the run failed. {self.outcome.reason}", stacklevel=2)
