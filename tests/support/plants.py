"""A family of cuffs, valves and links, none of them the simulated rig's, to steer on.

The real step runs on a stand-in for the rig, and is judged by the true pressure.
"""

import contextlib
import math
import random
from collections import deque
from dataclasses import dataclass

import numpy as np

TICK_S, TURN_S = 0.005, 0.02
RUN_ON_S = 0.08
AT_9600_BAUD = "pulsed by the host at 9600 baud"
VALVES = ("proportional", "pulsed by the board", "pulsed by the host", AT_9600_BAUD)
BOARD_PERIOD_S, HOST_PERIOD_S, HOST_JITTER_S = 0.065536, 0.08, 0.0005
OPEN_COMMAND_S, CLOSE_COMMAND_S = 3 / 960, 5 / 960  # the lines X0 and X255


@dataclass(frozen=True)
class Plant:
    valve: str = "pulsed by the board"
    dump_s: float = 2  # from 200 to 15 mmHg, wide open
    exponent: float = 0.5  # of the pressure, in the fall: 0.5 for an orifice and 1 for a tube
    leak: float = 0  # mmHg/s at 150 mmHg
    dead_band: float = 0  # these four are a proportional valve's, in its range from 0 to 1
    span: float = 1
    curve: float = 1
    hysteresis: float = 0
    dead_s: float = 0  # what an on/off valve takes to open
    shortest_s: float = 0  # and the least that it then stays open
    latency_s: float = 0.02
    lump_s: float = 0.02
    pulse_mmhg: float = 2
    bpm: float = 70
    movement_mmhg: float = 0  # for a second, a quarter of a minute in
    run_on_mmhg: float = 0  # what the pump still adds as it stops
    start: float = 180
    seed: int = 0

    @classmethod
    def drawn(cls, seed):
        """A cuff of 0.3 to 3 times the volume leaks and dumps that much faster or slower."""
        draw = random.Random(seed).uniform
        volume = math.exp(draw(math.log(0.3), math.log(3)))
        return cls(
            valve=VALVES[seed % len(VALVES)],
            dump_s=min(max(draw(1.5, 4) * volume, 1), 8),
            exponent=draw(0.5, 1),
            leak=draw(0, 0.2) / volume,
            dead_band=draw(0.05, 0.55),
            span=draw(0.25, 0.45),
            curve=draw(1, 2.5),
            hysteresis=draw(0, 0.06),
            dead_s=draw(0, 0.008),
            latency_s=draw(0.02, 0.1),
            lump_s=draw(0.02, 0.1),
            pulse_mmhg=draw(0.5, 5),
            bpm=draw(40, 150),
            start=draw(150, 220),
            run_on_mmhg=draw(0, 3) / volume,
            seed=seed,
        )

    @property
    def full_rate(self):
        """At 150 mmHg, in mmHg/s."""
        pressures = np.linspace(15, 200, 200)
        return 185 * np.mean((150 / pressures) ** self.exponent) / self.dump_s

    def pulse(self, time, air):
        phase = (time * self.bpm / 60 + self.seed / 7) % 1
        shape = math.sin(phase / 0.4 * math.pi) ** 2 if phase < 0.2 else ((1 - phase) / 0.8) ** 1.7
        envelope = 0.2 + 0.8 * math.exp(-(((air - 100) / 35) ** 2))
        movement = self.movement_mmhg * math.exp(-(((time - 15) / 0.5) ** 2))
        return self.pulse_mmhg * shape * envelope + movement


class Bench:
    """A plant as a step sees it: it is both the rig and `rig.cuff`."""

    def __init__(self, plant):
        self.plant, self.cuff = plant, self
        self.pressure = plant.start
        self.is_empty = False
        self.warnings, self.air, self.openings = [], [plant.start], [0]
        self._full_rate, self._random = plant.full_rate, random.Random(plant.seed)
        self._opening = self._position = self._next_pulse = 0
        self._open_from = self._open_until = 0
        self._under_way = deque()

    def run(self, step):
        for _ in step.run(self):
            assert self.now() < 300
            for _ in range(round(TURN_S / TICK_S)):
                self._tick()
            self._sample()
        self.air, self.openings = np.array(self.air), np.array(self.openings)
        self.times = np.arange(len(self.air)) * TICK_S
        return self

    def rate_between(self, high, low):
        inside = (self.air <= high) & (self.air >= low)
        return -np.polyfit(self.times[inside], self.air[inside], 1)[0]

    def dwells(self, at_least_s):
        """The pressure at the end of each such stretch with the valve shut, and its length."""
        edges = np.flatnonzero(np.diff(np.r_[False, self.openings == 0, False])).reshape(-1, 2)
        found = [(self.air[end - 1], (end - start) * TICK_S) for start, end in edges]
        return np.array([dwell for dwell in found if dwell[1] >= at_least_s]).T

    def now(self):
        return (len(self.air) - 1) * TICK_S

    def bleed(self, opening):
        self._opening = opening

    def vent(self):
        self.is_empty = True

    def warn(self, text):
        self.warnings.append(text)

    def pause(self, _seconds):
        yield

    def watching(self, _condition):
        return contextlib.nullcontext(lambda: False)

    def _tick(self):
        plant, air = self.plant, self.air[-1]
        share = self._proportional() if plant.valve == "proportional" else self._pulsed()
        rate = (plant.leak + share * self._full_rate) * (air / 150) ** plant.exponent
        rate -= plant.run_on_mmhg / RUN_ON_S * math.exp(-self.now() / RUN_ON_S)
        self.air.append(max(air - rate * TICK_S, 0))
        self.openings.append(self._opening)

    def _proportional(self):
        plant, pwm = self.plant, round(self._opening * 255) / 255
        self._position = min(max(self._position, pwm), pwm + plant.hysteresis) if pwm else 0
        return min(max((self._position - plant.dead_band) / plant.span, 0), 1) ** plant.curve

    def _pulsed(self):
        plant, now = self.plant, self.now()
        if self._opening == 1:
            return 1
        open_s = self._open_within(now)
        if self._opening and self._next_pulse < now + TICK_S:
            if plant.valve == "pulsed by the board":
                width, period = self._opening * BOARD_PERIOD_S, BOARD_PERIOD_S
            else:
                late = self._random.expovariate(1 / HOST_JITTER_S)
                width, period = self._opening * HOST_PERIOD_S + late, HOST_PERIOD_S
            if plant.valve == AT_9600_BAUD:
                width = max(width - OPEN_COMMAND_S, 0) + CLOSE_COMMAND_S
            began = max(self._next_pulse, now)
            self._next_pulse = began + period
            if width > plant.dead_s:
                self._open_from = began
                self._open_until = began + max(width - plant.dead_s, plant.shortest_s)
                open_s += self._open_within(now)
        return min(open_s / TICK_S, 1)

    def _open_within(self, now):
        return max(min(self._open_until, now + TICK_S) - max(self._open_from, now), 0)

    def _sample(self):
        plant, now, air = self.plant, self.now(), self.air[-1]
        arrives = math.ceil((now + plant.latency_s) / plant.lump_s) * plant.lump_s
        self._under_way.append((arrives, self._random.gauss(air + plant.pulse(now, air), 0.1)))
        while self._under_way[0][0] <= now:
            self.pressure = self._under_way.popleft()[1]
