"""The method `ring` and its node."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from pulserig import (
    Finding,
    Input,
    Method,
    Output,
    Recipe,
    Role,
    Signal,
    Signals,
)
from pulserig.toolkit import TimedNode, conversion
from pulserig_nodes.methods.beats.method import PPG, draw_pulse
from pulserig_nodes.methods.ring.analysis import RingSettings, measure_ring

# A file of counts is taken to come from the paper's Arduino.
_FULL_SCALE, _REFERENCE_V = 1023, 5.0


class Ring(Method):
    """The ring's heart rate, and the voltages that its two pressure models read."""

    roles = (Role("ppg", ("voltage", "volts", "ring", *PPG.aliases)),)
    settings: RingSettings
    units: ClassVar = {"*_voltage": "V"}
    headline = ("mean {mean_voltage:.3f} V",)
    recipe = Recipe(
        features={"map": "mean_voltage"}, protocol=Path(__file__).with_name("calibrate.yaml")
    )

    def measure(self, signals: Signals) -> Finding:
        pulse = measure_ring(*signals["ppg"].trace, self.settings)
        draw = partial(draw_pulse, signals["ppg"], pulse.beats)
        return Finding(pulse.result, draw, beats=pulse.beats.table())

    def analyze(self, signals: Signals) -> Finding:
        ring, warnings = signals["ppg"], []
        if not (factor := conversion(ring.unit or "", "v")):
            factor = _REFERENCE_V / _FULL_SCALE if np.median(ring.values) > _REFERENCE_V else 1.0
            if not ring.unit and factor != 1:
                warnings.append(
                    f"the values were read as counts, {_FULL_SCALE} to {_REFERENCE_V:g} V"
                )
        volts = replace(ring, values=ring.values * factor, unit="V")
        return self.measure({"ppg": volts}).doubted(*warnings)


class RingNode(TimedNode):
    """The ring's heart rate and voltages. With a `waveform` calibration, also its wave in mmHg."""

    method = Ring
    settings: RingSettings
    input_of: ClassVar = {"ppg": "voltage"}
    voltage = Input(Signal, unit="V")
    waveform = Output(Signal, unit="mmHg")

    def on_voltage(self, block: Signal) -> None:
        volts, calibration = block.values[:, 0], self.settings.calibration
        curve = calibration.curves.get("sbp") if calibration else None
        if curve and curve.model == "waveform":
            self.waveform.publish(
                Signal.of(block.times, "mmHg", block.nominal_rate, pressure=curve(volts))
            )
        self.take("voltage", block)

    def channel(self, role: str, block: Signal) -> str:
        return block.channels[0]
