"""Steer the cuff by hand, to find a leak or to bring up a rig."""

import math
from collections import deque
from collections.abc import Callable, Generator
from statistics import linear_regression

from pydantic import Field

from pulserig import Rig, Step, Waiting
from pulserig.toolkit import EMPTY_MMHG

_KEYS = {"p": "pump", "h": "hold", "b": "bleed", "v": "vent", "q": "end"}
_OVERRUN_S = 0.2
"""How long each `p` runs the pump.

A terminal does not report a key's release, but a held key repeats sooner than this.
"""
_STOPPING_S = 0.2
"""The pressure goes on rising for about this long after the pump is told to stop."""
_SETTLING_S = 1.0
"""After pumping or bleeding, the pressure in the hoses takes this long to even out."""
_SHORTEST_LEAK_S = 3.0
_LONGEST_LEAK_S = 10.0
"""The longest window over which the leak is measured.

It holds many pulses, and is short enough to show the effect of pinching a hose.
"""
_LEAK_PERIOD_S = 0.5
_REHEARSAL = (
    *((tenth / 10, "p") for tenth in range(5, 65)),
    (14.0, "b"),
    (16.0, "v"),
    (20.0, "q"),
)
"""The keys that a simulated operator presses, each with its time in seconds."""


class Manual(Step):
    """Pump, hold, bleed and vent with the console's keys, until `q` vents and ends the step."""

    needs_cuff = True
    up_to: float = Field(default=240, gt=EMPTY_MMHG)
    """The pump stops in time to stay at this pressure, in mmHg, even if its key is held."""
    power: float = Field(default=1, gt=0, le=1)
    """The pump's power, from 0 to 1."""
    opening: float = Field(default=0.1, gt=0, le=1)
    """How far the valve opens to bleed, from 0 to 1."""
    seconds: float = Field(default=160, gt=0, le=165)
    """The cuff is vented this long after the pump first ran, before the supervisor has to."""

    @property
    def highest_mmhg(self) -> float:
        return self.up_to

    def __str__(self) -> str:
        return f"steer by keys, up to {self.up_to:g} mmHg"

    def run(self, rig: Rig) -> Waiting:
        outer_round = rig.round
        with rig.taking_keys(_KEYS, _REHEARSAL) as pressed:
            hand = _Hand(rig, pressed)
            if not rig.cuff.is_empty:
                yield from self._cycle(rig, hand)
            while (yield from _is_pumped_again(rig, hand)):
                yield from self._cycle(rig, hand)
        rig.round = outer_round

    def _cycle(self, rig: Rig, hand: "_Hand") -> Waiting:
        cuff, leak, vent_at = rig.cuff, _Leak(rig), rig.now() + self.seconds
        has_topped = False  # then `p` must be let go, or a held key would top up for ever
        recent: deque[tuple[float, float]] = deque()
        rig.expect(self.seconds)
        while (wish := hand.wish()) not in ("vent", "end"):
            if rig.now() >= vent_at:
                rig.warn(f"the cuff is vented, as it has been in use for {self.seconds:g} s")
                break
            recent.append((rig.now(), cuff.pressure))
            while recent[0][0] < rig.now() - _STOPPING_S:
                recent.popleft()
            would_reach = cuff.pressure + max(cuff.pressure - recent[0][1], 0)
            has_topped = wish == "pump" and (has_topped or would_reach >= self.up_to)
            if wish == "hold" or has_topped:
                cuff.drive(0)
                rig.round = leak.follow()
            elif wish == "bleed":
                cuff.bleed(self.opening)
                rig.round = "bleeding"
                leak.conclude()
            else:
                cuff.drive(self.power)
                rig.round = "pumping"
                leak.conclude()
            yield
        leak.conclude()
        rig.round = ""
        yield from rig.do("vent")


class _Hand:
    """Tracks the action that the operator's keys ask for.

    Each key but `p` holds until the next one, and only `q` overrules `v`.
    """

    def __init__(self, rig: Rig, pressed: Callable[[], list[str]]) -> None:
        self._rig, self._pressed = rig, pressed
        self._wish, self._pressed_at = "hold", -math.inf

    def wish(self) -> str:
        """Read any new keys, and return "pump", "hold", "bleed", "vent" or "end"."""
        now = self._rig.now()
        for wish in (_KEYS[key] for key in self._pressed()):
            if wish == "end" or self._wish not in ("vent", "end"):
                self._wish, self._pressed_at = wish, now
        is_let_go = self._wish == "pump" and now - self._pressed_at >= _OVERRUN_S
        return "hold" if is_let_go else self._wish

    def forget(self) -> None:
        """Discard the keys pressed so far, unless one was `q`."""
        if self.wish() != "end":
            self._wish = "hold"


def _is_pumped_again(rig: Rig, hand: _Hand) -> Generator[None, None, bool]:
    """Wait for `p` or `q`, and return whether it was `p`.

    A key that is pressed during the arm's rest does not pump after it.
    """
    for _ in rig.prepare_cuff():
        if hand.wish() == "end":
            return False
        yield
    rig.round = "hold p down to pump"
    hand.forget()
    while (wish := hand.wish()) not in ("pump", "end"):
        if wish == "vent":
            hand.forget()
        yield
    return wish == "pump"


class _Leak:
    """Measures the leak as the slope of the pressure during a hold."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._samples: deque[tuple[float, float]] = deque()
        self._settled_at: float | None = None
        self._due, self._words = 0.0, ""

    def follow(self) -> str:
        """Take a sample, and return the text to show: the leak rate once it is known."""
        now, samples = self._rig.now(), self._samples
        if self._settled_at is None:
            self._settled_at = now + _SETTLING_S
            self._due = self._settled_at + _SHORTEST_LEAK_S
        if now >= self._settled_at:
            samples.append((now, self._rig.cuff.pressure))
        if now >= self._due and len(samples) > 1:
            self._due = now + _LEAK_PERIOD_S
            while samples[0][0] < now - _LONGEST_LEAK_S:
                samples.popleft()
            times, pressures = zip(*samples, strict=True)
            mmhg_per_min = -60 * linear_regression(times, pressures).slope
            self._words = f"leak {mmhg_per_min:z.1f} mmHg/min at {sum(pressures) / len(times):.0f}"
        return self._words or "holding"

    def conclude(self) -> None:
        """End the hold, and put its last figure into the recording."""
        if self._words:
            self._rig.tell(f"{self._words} mmHg")
            self._rig.mark(f"{self._words} mmHg")
        self._samples.clear()
        self._settled_at, self._words = None, ""
