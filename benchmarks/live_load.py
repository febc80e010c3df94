"""For speed.py: the share of one core that `cuff-fusion` takes, less its emulators' time."""

import sys
import termios
import time
from pathlib import Path

from pulserig.links.serial import EmulatedTransport
from pulserig_drivers.contact_mic.emulator import EmulatedCard
from pulserig_launch.console.frontend import run_with_frontend
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan

emulating = []


def counted(method):
    def timed(*arguments):
        start = time.thread_time()
        result = method(*arguments)
        emulating.append(time.thread_time() - start)
        return result

    return timed


def count_emulator(transport, emulator, clock, make=EmulatedTransport.__init__):
    emulator.transmit, emulator.receive = counted(emulator.transmit), counted(emulator.receive)
    make(transport, emulator, clock)


EmulatedTransport.__init__, EmulatedCard.read = count_emulator, counted(EmulatedCard.read)
termios.tcsetwinsize(2, (50, 200))
launcher = Launcher(load_plan("cuff-fusion", {}, sim=True), Path(sys.argv[1]), sim=True, fast=False)
cpu, wall = time.process_time(), time.perf_counter()
outcome = run_with_frontend(launcher, console=True)
assert outcome.ok, outcome.reason
print((time.process_time() - cpu - sum(emulating)) / (time.perf_counter() - wall))
