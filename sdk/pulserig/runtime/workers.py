"""The jobs of a run. On a real clock each has a thread; on a virtual one they take turns."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pulserig.driver import Driver
from pulserig.errors import DeviceError, explain
from pulserig.interfaces import Actuator
from pulserig.runtime.executor import Executor
from pulserig.sensors.base import has_sent_one_burst
from pulserig.streams.clock import Clock

TICK_S = 0.02
_REOPEN_PERIOD_S = 1.0
_HUNG_S = {"open": 60.0, "poll": 3.0, "close": 10.0}
"""How long each of a driver's methods may block. `open` may have a long file to read."""

_log = logging.getLogger(__name__)


class Worker(ABC):
    """A job that begins, steps and ends. An exception in it becomes its `failure`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.begun = self.ended = self.stopping = False
        self.failure: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether there is no use in waiting for it any longer."""
        return self.ended

    def start_thread(self) -> None:
        def work() -> None:
            while not self.ended:
                self.take_turn(wait=True)

        # A daemon, so that a blocked node or driver cannot keep the process alive.
        threading.Thread(target=work, name=self.name, daemon=True).start()

    def take_turn(self, *, wait: bool) -> None:
        """Begin, step or end the job, whichever is due. With `wait` it may block."""
        if self.ended:
            return
        if self.stopping or self.failure:
            self._attempt(self._end)
            self.ended = True
        elif self.begun:
            self._attempt(lambda: self._step(wait))
        else:
            self._attempt(self._begin)
            self.begun = True

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (Exception, SystemExit) as error:
            _log.debug("%s failed", self.name, exc_info=True)
            self.failure = self.failure or explain(error)

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def _step(self, wait: bool) -> None: ...

    @abstractmethod
    def _end(self) -> None: ...


@dataclass
class _Call:
    """A call of a driver's method that has yet to return."""

    method: str
    blocked_s: float = 0.0

    @property
    def is_hung(self) -> bool:
        return self.blocked_s > _HUNG_S[self.method]


class DeviceWorker(Worker):
    """Opens, polls and closes one device, and reconnects a sensor that was there and went away."""

    def __init__(self, driver: Driver, has_streamed: Callable[[], bool] = lambda: True) -> None:
        """Wrap `driver`. Until `has_streamed` returns true, a silent device is still starting."""
        super().__init__(driver.name)
        self.driver, self._has_streamed = driver, has_streamed
        self.lost_at: float | None = None
        self._was_ready = False
        self._may_be_rebooting = True
        self._ready_by = 0.0
        self._reopen_at: float | None = None
        self._call: _Call | None = None

    @property
    def is_over(self) -> bool:
        return self.ended or bool((call := self._call) and call.is_hung)

    def watch(self, elapsed_s: float) -> str | None:
        """Add `elapsed_s` to the time for which the driver's current call has blocked.

        Call this from another thread than the driver's. A sensor whose `poll` hangs counts as lost
        until it returns. For any other hang, the error is returned.
        """
        if not (call := self._call):
            return None
        call.blocked_s += elapsed_s
        if not call.is_hung:
            return None
        text = (
            f"its driver hangs: `{call.method}` has not returned for {_HUNG_S[call.method]:g} s. "
            "Give each wait in it a timeout."
        )
        if call.method != "poll" or not self._was_ready or isinstance(self.driver, Actuator):
            return text
        self._may_be_rebooting = False
        self._note_loss(text, ago_s=call.blocked_s)
        return None

    def _watched(self, method: str, **arguments: object) -> None:
        self._call = _Call(method)
        try:
            getattr(self.driver, method)(**arguments)
        finally:
            self._call = None

    def _begin(self) -> None:
        self._watched("open")
        self._ready_by = self.driver.now() + self.driver.ready_timeout_s

    def _step(self, wait: bool) -> None:
        driver = self.driver
        try:
            self._poll(wait)
        except DeviceError as error:
            if not self._was_ready or isinstance(driver, Actuator):
                raise
            driver.ready = self._may_be_rebooting = False
            self._note_loss(f"{str(error).rstrip('.')}. Trying to reconnect.")
            self._watched("close")
            self._reopen_at = driver.now() + _REOPEN_PERIOD_S

    def _poll(self, wait: bool) -> None:
        driver = self.driver
        if self._reopen_at is not None:
            if driver.now() < self._reopen_at:
                time.sleep(TICK_S if wait else 0)
                return
            self._begin()
            self._reopen_at = None
        self._watched("poll", wait=wait)
        if driver.ready:
            self._was_ready = self._was_ready or self._has_streamed()
            self._ready_by = driver.now() + driver.ready_timeout_s
            if self.lost_at is not None and not self._may_be_rebooting:
                driver.warn(f"back after {driver.now() - self.lost_at:.1f} s; its data has a gap")
            self._may_be_rebooting &= self.lost_at is None and has_sent_one_burst(driver)
            self.lost_at = None
        elif self._was_ready and self.lost_at is None:
            self._ready_by = driver.now() + driver.ready_timeout_s  # from now, even after a sleep
            self._note_loss("it has stopped sending. Check its power and its cable.")
        elif driver.now() > self._ready_by and not driver.is_warming_up:
            raise DeviceError(driver.why_not_ready())

    def _note_loss(self, text: str, ago_s: float = 0.0) -> None:
        if self.lost_at is None:
            self.lost_at = self.driver.now() - ago_s
            if not self._may_be_rebooting:  # a reboot is reported only if it never ends
                self.driver.warn(text)

    def _end(self) -> None:
        self._watched("close")


class GraphWorker(Worker):
    """Runs the nodes, and between their messages the procedure."""

    def __init__(self, executor: Executor, clock: Clock) -> None:
        super().__init__("procedure")
        self.procedure: Iterator[None] | None = None
        self.finished = False
        self.paused_until = 0.0
        """A time until which it does nothing, to simulate a blocked node."""
        self._executor, self._clock = executor, clock
        self._stepped_at = clock.now()

    def lag(self) -> float:
        """Return the seconds by which the procedure's view of the devices is behind."""
        return max(self._clock.now() - self._stepped_at, self._executor.lag())

    def _begin(self) -> None:
        self._executor.start()
        self._stepped_at = self._clock.now()

    def _step(self, wait: bool) -> None:
        if self._clock.now() < self.paused_until:
            time.sleep(TICK_S if wait else 0)
            return
        self._executor.deliver(TICK_S if wait else 0.0)
        self._stepped_at = self._clock.now()
        if procedure := self.procedure:
            try:
                next(procedure)
            except StopIteration:
                self.procedure, self.finished = None, True

    def _end(self) -> None:
        self._executor.stop()
