"""The safety supervisor, which is the only way to the pump and the valve."""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from pulserig.component import Publish
from pulserig.driver import SerialDriver, transport_of
from pulserig.errors import DeviceError, PulserigError, explain
from pulserig.interfaces import Actuator, PressureSource, Pump, Valve
from pulserig.links.serial import SerialTransport
from pulserig.messages import CUFF, FAULTS, CuffCommand, Fault, Message, Signal
from pulserig.safety.driver_checks import mistakes_in
from pulserig.safety.guard import SILENCE_S, Guard, LastResort
from pulserig.safety.limits import EMPTY_MMHG, Limits
from pulserig.safety.pressure_filter import PressureFilter
from pulserig.safety.rest import RestRecord
from pulserig.safety.unacknowledged import Unacknowledged
from pulserig.safety.valve_pwm import ValvePwm
from pulserig.safety.vent_test import PumpPower, VentError, VentTest
from pulserig.safety.watch import CuffWatch
from pulserig.streams.clock import Clock

LIVE_WITHIN_S = 15.0
"""How long to wait for live pressure. A board can reboot, and a wrong rate be fitted, within it."""

_RELEASE_RETRY_S = 0.25
_CONFIRM_WITHIN_S = 1.0


@dataclass(frozen=True)
class Cuff:
    """The devices that make up the cuff. One driver may play several parts."""

    pump: Pump
    valve: Valve
    sensor: PressureSource
    limits: Limits

    @property
    def pressure_topic(self) -> str:
        return f"{self.sensor.name}/pressure"

    @property
    def actuators(self) -> list[Actuator]:
        """The pump and the valve, listed once if they are one device."""
        return list(dict.fromkeys((self.pump, self.valve)))

    @property
    def is_calibrated(self) -> bool:
        """Whether the sensor's scale was measured by a pressure calibration, and not just typed."""
        calibration = getattr(self.sensor.settings, "calibration", None)
        return getattr(calibration, "kind", None) == "pressure"


@dataclass
class _Question:
    """A question that the operator has yet to answer."""

    text: str
    answer: Future[str]
    timeout_s: float
    since: float
    """When it was asked or, if later, when the cuff came under pressure."""


class Supervisor:
    """Passes on a procedure's commands while the limits hold, and vents for good when one breaks.

    It gets the pressure straight from the sensor's thread, and the run's own thread calls `tick`. A
    slow node on the executor's thread therefore cannot come between it and the cuff.
    """

    def __init__(self, cuff: Cuff, clock: Clock, publish: Publish) -> None:
        self.cuff = cuff
        self.needs_vent_test = True
        self.pressure_filter = PressureFilter(cuff.sensor, clock, publish, drops_first_burst=True)
        self._clock, self._publish = clock, publish
        self._pressure_topic = cuff.pressure_topic
        self._cuff_watch = CuffWatch(cuff.limits, is_calibrated=cuff.is_calibrated)
        self._unacknowledged = Unacknowledged(cuff.actuators, cuff.sensor)
        self._heard: deque[tuple[Signal, float]] = deque()
        self._lock = threading.RLock()
        self._valve_pwm = ValvePwm(cuff.valve, clock, self._lock)
        self._guard: Guard | None = None
        self._rest_record: RestRecord | None = None
        self._armed = self._alarmed = self._closed = False
        self._ticked_at = self._retry_at = 0.0
        self._shut_at: float | None = None
        self._unpublished: deque[CuffCommand] = deque()
        self._questions: list[_Question] = []
        self._vent_test: Iterator[PumpPower] | None = None
        self._after_vent_test: tuple[float, float] | None = None
        """The pump's power and the bleed that the procedure has asked for meanwhile."""

    @property
    def pressure(self) -> float:
        """The newest pressure in mmHg, with a garbled sample or two smoothed over."""
        return self._watch.steady_pressure

    @property
    def driven(self) -> bool:
        """Whether the pump runs or the valve is closed."""
        return self._watch.driven

    @property
    def is_live(self) -> bool:
        """Whether the pressure has come on time for long enough to start the pump."""
        now = self._clock.now()
        return self._watch.stream.is_live(now) and self._unacknowledged.have_booted(now)

    @property
    def is_empty(self) -> bool:
        return self._watch.is_empty and not self._vent_test

    @property
    def is_testing_vent(self) -> bool:
        return self._vent_test is not None

    @property
    def rest_left(self) -> float:
        """The seconds for which the arm must still rest before a new cycle."""
        return self._watch.rest_left(self._clock.now())

    @property
    def settled(self) -> bool:
        """Whether, after a vent, the cuff is empty or more waiting would not help."""
        now, watch = self._clock.now(), self._watch
        awaited = self._armed and (self._unacknowledged.devices or not self._confirmed)
        if awaited and self._shut_at is not None and now - self._shut_at <= _CONFIRM_WITHIN_S:
            return False
        if watch.is_empty:
            return not (self._armed and self._unacknowledged.is_filling(watch.pressure, now))
        return watch.failure_to_empty(now) is not None

    def observe(self, topic: str, message: Message, now: float) -> None:
        """Queue a block of the cuff's pressure. The executor calls this for every message.

        It takes no lock, since a driver may publish while it holds one that a command waits for.
        """
        if topic == self._pressure_topic and isinstance(message, Signal):
            self._heard.append((message, now))

    def remember_rest(self) -> None:
        """Honour the rest that an earlier launch began, and record this launch's for the next.

        This is for a real rig only.
        """
        devices = [*self.cuff.actuators, self.cuff.sensor]
        self._rest_record = RestRecord(devices, partial(self._report, "warning"))
        emptied_at = self._clock.now() - self._rest_record.rested_s()
        self._watch.emptied_at = max(self._watch.emptied_at, emptied_at)

    def arm(self) -> None:
        """Check the sensor and the drivers, start the guard process, and allow commands."""
        self._require_sound_sensor()
        orders = []
        for device in self.cuff.actuators:
            if mistakes := mistakes_in(device):
                raise DeviceError(mistakes[0])
            if not (device.release_command and isinstance(device, SerialDriver)):
                continue
            if isinstance(port := transport_of(device), SerialTransport):
                command = device.release_command.hex()
                orders.append(
                    LastResort(port.address, port.baud, port.handle, command, port.framing)
                )
        self._guard = Guard(orders) if orders else None
        self._ticked_at, self._armed = self._clock.now(), True

    def test_vent(self) -> None:
        """Begin the puff with which the rig proves that it can vent, unless it has done so."""
        with self._lock:
            if self._vent_test or not (self.needs_vent_test and self._takes_commands):
                return
            self._require_ready_for_cycle()
            self._vent_test = self._vent_test_commands()

    def limit_question(self, text: str, answer: Future[str], timeout_s: float) -> None:
        """Vent and end the run if a question stands for this long with the cuff under pressure."""
        with self._lock:
            self._questions.append(_Question(text, answer, timeout_s, self._clock.now()))

    def drive(self, pump: float) -> None:
        """Close the valve and run the pump at this power, from 0 to 1."""
        if not 0 <= pump <= 1:
            raise ValueError(f"pump power runs from 0 to 1, not {pump}")
        self._command(pump, bleed=0.0)

    def bleed(self, opening: float) -> None:
        """Stop the pump and open the valve this far, from 0 to 1. A vented cuff stays vented."""
        if not 0 <= opening <= 1:
            raise ValueError(f"a valve's opening runs from 0 to 1, not {opening}")
        self._command(0.0, bleed=opening, may_close=False)

    def vent(self) -> None:
        """Stop the pump and open the valve. Raise the alarm if that cannot be sent."""
        try:
            with self._commanding():
                self._vent_test = self._after_vent_test = None
                self._release()
        except VentError as error:
            self._alarm(str(error))

    def shut(self) -> None:
        """Vent, and ignore every later command."""
        with self._lock:
            if self._shut_at is not None:
                return
            self._shut_at = self._clock.now()
            self._retry_at = self._shut_at + _RELEASE_RETRY_S
        if self._armed:
            self.vent()

    def tick(self) -> None:
        """Check the limits, advance any vent test, and repeat commands. Call it every 20 ms."""
        if not self._armed:
            self._repeat_commands()
            return
        with self._lock:
            now = self._clock.now()
            reason = self._reason_to_vent(now)
            self._ticked_at = now
            stuck = self._watch.failure_to_empty(now)
            if runaway := self._unacknowledged.runaway(self._watch):
                reason, stuck = reason or runaway, stuck if self.driven else runaway
        if self._rest_record:
            self._rest_record.note(in_use=not self.is_empty)
        if self._shut_at is None:
            if reason:
                self._stop_for(reason)
            elif self._vent_test:
                self._advance_vent_test()
        elif not self._confirmed and now >= self._retry_at:
            self._retry_at = now + _RELEASE_RETRY_S
            self.vent()
        if unsent := self._repeat_commands():
            self._stop_for(unsent)
        if stuck:
            self._alarm(stuck)

    def close(self) -> None:
        """Vent, raise the alarm unless the cuff was seen to empty, and dismiss the guard."""
        self.shut()
        self._closed = True
        if self._armed and not self._confirmed:
            self._alarm("the command to vent was not confirmed.")
        if not self.is_empty:
            stuck = self._watch.failure_to_empty(self._clock.now())
            self._alarm(stuck or "the cuff was not seen to empty.")
        if self._guard:
            in_doubt = self._unacknowledged.devices and self._alarmed
            self._guard.dismiss(vented=self._confirmed and not in_doubt)
        if self._rest_record:
            self._rest_record.note(in_use=not self.is_empty)
            self._rest_record.close()

    @property
    def _watch(self) -> CuffWatch:
        """The cuff's watch, brought up to date with all that the sensor has sent."""
        with self._lock:
            while self._heard:
                self._cuff_watch.observe(*self._heard.popleft())
        return self._cuff_watch

    @property
    def _confirmed(self) -> bool:
        """Whether every actuator that sends acknowledgements has confirmed its last command."""
        mute = self._unacknowledged.devices
        return all(device in mute or device.confirmed for device in self.cuff.actuators)

    @property
    def _takes_commands(self) -> bool:
        return self._armed and self._shut_at is None

    @contextmanager
    def _commanding(self) -> Iterator[None]:
        """Hold the lock during the block, and afterwards publish the commands that were sent.

        They are published outside the lock, because a subscriber may need it too.
        """
        try:
            with self._lock:
                yield
        finally:
            with suppress(IndexError):  # another thread may take the last
                while self._unpublished:
                    self._publish(CUFF, self._unpublished.popleft())

    def _command(self, pump: float, *, bleed: float, may_close: bool = True) -> None:
        """Pass on a command of the procedure's, or keep it until the vent test is over."""
        with self._commanding():
            is_driven = self._after_vent_test if self._vent_test else self.driven
            if not (self._takes_commands and (is_driven or may_close)):
                return
            if pump:
                self.test_vent()
            if self._vent_test:
                self._after_vent_test = (pump, bleed)
                return
            self._require_ready_for_cycle()
            self._send(pump, bleed)

    def _send(self, pump: float, bleed: float) -> None:
        """Set the valve and the pump, or raise an error if there is a reason to vent."""
        watch, now = self._watch, self._clock.now()
        moves_valve = not watch.driven or bleed != watch.bleed
        moves_pump = not watch.driven or pump != watch.pump
        if not (moves_valve or moves_pump):
            return
        watch.command(pump, True, now, bleed)
        if moves_pump:  # or a steered valve would hide a pump that runs on
            self._unacknowledged.note_command(now)
        if reason := self._reason_to_vent(now):
            raise PulserigError(reason)
        if moves_valve:
            self._valve_pwm.set(bleed)
        if moves_pump:
            self.cuff.pump.set_pump(pump)
        self._unpublished.append(CuffCommand(time=now, pump=pump, valve_closed=True, bleed=bleed))

    def _release(self) -> None:
        """Tell every actuator to vent, and then raise a VentError if any of them failed."""
        now, failures = self._clock.now(), []
        if self.driven:
            self._unacknowledged.note_command(now)
        self._watch.command(0.0, False, now)
        self._valve_pwm.let_go()
        self.pressure_filter.valve_opened_at = now
        for device in self.cuff.actuators:
            try:
                device.release()
            except Exception as error:  # the other device must still get its turn
                failures.append(f"{device.name}: {explain(error)}")
        self._unpublished.append(CuffCommand(time=now, pump=0.0, valve_closed=False))
        if failures:
            raise VentError(f"cannot vent: {' '.join(failures)}")

    def _vent_test_commands(self) -> Iterator[PumpPower]:
        rested_since = self._watch.emptied_at
        yield from VentTest(self._watch, self._clock.now).commands()
        self.needs_vent_test, self._watch.emptied_at = False, rested_since  # a puff needs no rest

    def _advance_vent_test(self) -> None:
        """Send the vent test's next command or, once it has passed, the one that waited for it.

        A failure stops the run, and raises the alarm if the cuff cannot be vented.
        """
        try:
            with self._commanding():
                for power in self._vent_test or ():
                    if power is not None:
                        self._send(power, 0.0)
                    elif self.driven:
                        self._release()
                    return
                self._vent_test = None
                if self._after_vent_test:
                    self._send(*self._after_vent_test)
        except Exception as error:
            self._stop_for(explain(error))
            if isinstance(error, VentError):
                self._alarm("the cuff cannot be vented.")

    def _stop_for(self, reason: str) -> None:
        """Vent for good and report `reason` as an error, unless the run is already ending."""
        if self._shut_at is None:
            when = "in the vent test before the first inflation, " if self._vent_test else ""
            self.shut()
            self._report("error", when + reason)

    def _repeat_commands(self) -> str | None:
        """Repeat the commands of devices that never acknowledge, and pulse the valve.

        Return why that failed, or None.
        """
        try:
            with self._lock:
                if not self._closed:
                    self._unacknowledged.repeat(self._watch, self._valve_pwm, self._clock.now())
            self._valve_pwm.pulse()
        except Exception as error:
            return f"a command could not be repeated: {explain(error)}"
        return None

    def _require_ready_for_cycle(self) -> None:
        """Raise an error if a cycle would begin now, and the sensor or the arm is not ready."""
        if not self.driven:
            self._require_sound_sensor()
            if rest_s := self.rest_left:
                raise PulserigError(f"the arm must rest for {rest_s:.0f} s more")

    def _require_sound_sensor(self) -> None:
        """Raise a DeviceError unless the pressure is live and an empty cuff reads zero."""
        now, watch = self._clock.now(), self._watch
        if not watch.stream.is_live(now):
            cause = watch.stream.why_not_live(now)
            raise DeviceError(f"the pump is not started on stale pressure data: {cause}")
        if watch.pressure <= -EMPTY_MMHG or (watch.pressure >= EMPTY_MMHG and not self._armed):
            raise DeviceError(
                f"{self.cuff.sensor.name} reads {watch.pressure:.0f} mmHg with the valve open. "
                "If the cuff is empty, take that much off its `offset_mmhg`, or calibrate it."
            )

    def _reason_to_vent(self, now: float) -> str | None:
        """Send the guard a heartbeat, then return the reason to vent, or None.

        The heartbeat comes first so that the guard knows of a command before the pump does.
        """
        still_s, watch = now - self._ticked_at, self._watch
        # Data that went stale while this thread stood still too is not the sensor's fault.
        is_cause = watch.stream.is_stale(now) and still_s > watch.limits.max_stale_s / 2
        if self._guard and self.driven and (still_s > SILENCE_S or is_cause):
            return f"the launch process froze for {still_s:.1f} s with the cuff driven"
        if self._guard and (off_duty := self._guard.beat(driven=self.driven)):
            return off_duty
        if self.driven and self.pressure_filter.is_garbled(now):
            return "the sensor sent a run of impossible samples. Check its cable and its wiring."
        return self._watch.breach(now) or self._overdue_question(now)

    def _overdue_question(self, now: float) -> str | None:
        self._questions = [question for question in self._questions if not question.answer.done()]
        for question in self._questions:
            if not (self.driven and self.pressure >= EMPTY_MMHG):
                question.since = now
            elif now - question.since > question.timeout_s:
                return (
                    f"nobody answered '{question.text}' within {question.timeout_s:g} s, with the "
                    f"cuff at {self.pressure:.0f} mmHg. Vent before a question that takes longer."
                )
        return None

    def _alarm(self, text: str) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._report("alarm", f"{text} SWITCH THE PUMP OFF AND TAKE THE CUFF OFF NOW.")

    def _report(self, level: Literal["warning", "error", "alarm"], text: str) -> None:
        self._publish(
            FAULTS, Fault(time=self._clock.now(), level=level, source="safety", text=text)
        )
