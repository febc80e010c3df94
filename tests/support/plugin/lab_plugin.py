"""What a third party might install, well and badly behaved."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pulserig import Event, Input, Node, Output, Reading, ReferenceMonitor, Settings, Signal


@dataclass(frozen=True, kw_only=True)
class Peak(Event):
    value: float


class Relay(Node):
    """Passes a signal on, and reports each block's peak."""

    signal = Input(Signal)
    out = Output(Signal)
    peak = Output(Peak)

    def configure(self):
        print("a stray debugging line")

    def on_signal(self, block):
        self.out.publish(block)
        self.peak.publish(Peak(time=block.times[-1], value=block.values.max()))


class SaboteurSettings(Settings):
    by: Literal["raising", "exiting", "sleeping", "crawling", "holding the GIL"]
    above: float = 40


class Saboteur(Node):
    settings: SaboteurSettings
    pressure = Input(Signal, unit="mmHg")

    def on_pressure(self, block):
        if block.values.max() < self.settings.above:
            return
        if not (moment := Path("sabotaged_at")).exists():
            moment.write_text(str(time.monotonic()))
        match self.settings.by:
            case "raising":
                raise ZeroDivisionError("on purpose")
            case "exiting":
                sys.exit(0)
            case "sleeping":
                time.sleep(600)
            case "crawling":
                time.sleep(0.1)
            case "holding the GIL":
                import ctypes

                ctypes.PyDLL(None).sleep(2)
                self.settings = self.settings.model_copy(update={"above": 1000})


class InstantMonitor(ReferenceMonitor):
    def simulate(self, subject):
        pass

    def open(self):
        self.ready = True

    def poll(self, *, wait):
        pass

    def close(self):
        pass

    def request_reading(self):
        self.reading.publish(Reading(time=self.now(), method="reference", sbp=121, dbp=79))
