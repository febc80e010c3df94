"""A cuff rig on one board, for `serial_cuff`. Its physics and firmware share no code with pulserig.

`WiredBoard` puts it on a pseudo-terminal, and `run_in_virtual_time` runs it without waiting.
"""

import json
import math
import os
import random
import re
import select
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan
from tests.support import write
from tests.support.wire_rig import PULSERIG, PUMP_LAG_S, TICK_S, Arm, Board, Launch

SAMPLE_S = 0.0125
MMHG_PER_COUNT = 0.4
RIPPLE_HZ = 31


@dataclass
class Rig:
    """It prints `millis,count`, answers nothing, and has no watchdog. `peak` is the truth."""

    arm: Arm | None = field(default_factory=Arm)
    pump_mmhg_per_s: float = 35
    stall_mmhg: float = 550
    leak_mmhg_per_s: float = 4  # at 100 mmHg
    leak_exponent: float = 0  # of the pressure: 0.5 for an orifice and 1 for a tube
    exhaust_s: float = 2  # the open valve's time constant
    slack: float = 0  # how much more air the first mmHg take
    hose_mmhg: float = 0  # what the sensor reads too high while air flows
    ripple_mmhg: float = 0
    noise_mmhg: float = 0.05
    clips_at_mmhg: float = math.inf  # the most that the sensor reads, apart from its noise

    def __post_init__(self):
        self.pwm = self.valve_closed = 0
        self.air = self.pressure = self.peak = self.pumped_s = self._speed = 0.0
        self.history = []  # of the time and the air's pressure
        self._began = self._reached = None
        self._partial, self._lines, self._samples = b"", b"", 0
        self._random = random.Random(0)

    @property
    def is_vented(self):
        return not (self.pwm or self.valve_closed)

    def compliance(self):
        """Return how much air the next mmHg takes, relative to a taut cuff."""
        return 1 + self.slack * 25 / (self.air + 25)

    def receive(self, data, now):
        """As a sketch does, it takes a line's first letter and the number after it."""
        self._run_to(now)
        *lines, self._partial = (self._partial + data).split(b"\n")
        for letter, number in (m.groups() for line in lines if (m := re.match(rb"(.)(\d+)", line))):
            self.pwm = int(number) if letter == b"P" else self.pwm
            self.valve_closed = int(number) if letter == b"V" else self.valve_closed

    def transmit(self, now):
        self._run_to(now)
        lines, self._lines = self._lines, b""
        return lines

    def _run_to(self, now):
        if self._began is None:
            self._began = self._reached = now
        while (due := self._began + self._samples * SAMPLE_S) <= now:
            self._samples += 1
            self._advance(due)
            flow = self.hose_mmhg + self.ripple_mmhg * math.sin(2 * math.pi * RIPPLE_HZ * due)
            sensed = min(self.pressure + flow * self._speed, self.clips_at_mmhg)
            mmhg = self._random.gauss(sensed, self.noise_mmhg)
            self._lines += b"%d,%d\r\n" % (self._samples * SAMPLE_S * 1000, mmhg / MMHG_PER_COUNT)
        self._advance(now)

    def _advance(self, to):
        dt, self._reached = max(to - self._reached, 0), max(to, self._reached)
        self._speed += (self.pwm / 255 - self._speed) * (1 - math.exp(-dt / PUMP_LAG_S))
        self.pumped_s += dt * bool(self.pwm)
        rate = self.pump_mmhg_per_s * self._speed * (1 - self.air / self.stall_mmhg)
        rate -= self.leak_mmhg_per_s * (self.air / 100) ** self.leak_exponent
        rate -= 0 if self.valve_closed else self.air / self.exhaust_s
        self.air = max(self.air + rate * dt / self.compliance(), 0)
        self.pressure = self.air + (self.arm.pulse(to, self.air) if self.arm else 0)
        self.peak = max(self.peak, self.pressure)
        self.history.append((to, self.air))


def launch_file(protocol="cuff", *, port="x", scale=MMHG_PER_COUNT, procedure=None, **settings):
    """The bundled protocol on this rig. `settings` replace the device's right ones."""
    cuff = {
        "driver": "serial_cuff",
        "port": port,
        "columns": {"millis": "ms", "pressure": {"unit": "mmHg", "scale": scale}},
        "time_column": "millis",
        "pump": "P{pwm}\n",
        "valve_closed": "V1\n",
        "valve_open": "V0\n",
    }
    content = {"include": protocol, "devices": {"controller": "remove", "cuff": cuff | settings}}
    if procedure:
        content |= {"nodes": {"bp": "remove"}, "procedure": "PROCEDURE"}
    return write(json.dumps(content).replace('"PROCEDURE"', procedure or ""))


def run_in_virtual_time(rig, file, **settings):
    """Return the outcome of a launch file on this rig, in place of the driver's own emulator."""
    typed = {name: json.dumps(value) for name, value in settings.items()}
    plan = load_plan(str(file), {"sim.vent_test": "true"} | typed, sim=True)
    plan.graph.cuff.sensor.emulator = lambda _: rig
    with tempfile.TemporaryDirectory() as folder:
        launcher = Launcher(plan, Path(folder), sim=True, fast=True)
        outcome = launcher.execute(None)
    rig.transmit(launcher.run.clock.now() + 5)
    return outcome


class WiredBoard(Board):
    """The rig on a pseudo-terminal, running until it is closed."""

    def __init__(self):
        super().__init__()
        self.rig, self.reboot_s = Rig(), 0.5
        self._launches, self._closing = [], threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def launch(self, **file):
        return self.launch_file(launch_file(port=self.port, **file))

    def launch_file(self, file, *options):
        return self.start([*PULSERIG, "launch", file, *options])

    def start(self, command):
        self._launches.append(Launch(command, Path(), os.environ))
        return self._launches[-1]

    def fall_rate(self, *, below, until):
        """Return the true rate in mmHg/s at which the cuff fell after its peak."""
        times, air = np.transpose(self.rig.history)
        steady = (times > times[air.argmax()]) & (times < until) & (air < below)
        return -np.polyfit(times[steady], air[steady], 1)[0]

    def reset(self):
        self.rig.pwm = self.rig.valve_closed = 0

    def run(self, now, received):
        if now >= self.awake_at:
            self.rig.receive(received, now)
            self.send(self.rig.transmit(now))

    def close(self):
        for launch in self._launches:
            launch.close()
        self._closing.set()
        self._thread.join()
        super().close()

    def _serve(self):
        while not self._closing.is_set():
            if not self.is_open:
                time.sleep(TICK_S)
            select.select([self._master], [], [], TICK_S)  # so that a pulse keeps its length
            self.serve(time.monotonic())
