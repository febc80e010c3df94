"""Oxygen saturation from the depths of the red and the infrared pulse."""

import numpy as np

from pulserig import Array, Calibrated, Curve, Input, Node, Output, Signal
from pulserig.toolkit import SlidingWindow, channel_of
from pulserig_nodes.methods.beats.detection import find_beats
from pulserig_nodes.methods.beats.wave import Wave

WINDOW_S = 8.0
TEXTBOOK = Curve(
    model="linear", parameters={"intercept": 110, "slope": -25}, feature="ratio", valid=(0.4, 1.6)
)

_COHERENT = 0.8


def ratio_of_ratios(times: Array, red: Array, ir: Array) -> float | None:
    """The red pulse's relative depth over the infrared's. None without a pulse in both."""
    if not len(times) or not np.isfinite([red, ir]).all() or min(red.mean(), ir.mean()) <= 0:
        return None
    if find_beats(times, ir).covered_s < np.ptp(times) / 2:
        return None
    # A regression, since noise would add to each depth that is measured alone.
    reds, irs = (Wave.of(times, light / light.mean()).rise for light in (red, ir))
    shared = float(reds @ irs)
    coherent = shared > _COHERENT * np.linalg.norm(reds) * np.linalg.norm(irs)
    return shared / float(irs @ irs) if coherent else None


class Spo2Settings(Calibrated):
    calibration_kinds = ("ppg",)


class Spo2Node(Node):
    """SpO2 once a second, over the last 8 s. There is none while there is no pulse."""

    settings: Spo2Settings
    ppg = Input(Signal)
    spo2 = Output(Signal, unit="%")
    ratio = Output(Signal, unit="1")

    def configure(self) -> None:
        calibration = self.settings.calibration
        self._curve = calibration.curves.get("spo2", TEXTBOOK) if calibration else TEXTBOOK
        self._window = SlidingWindow(WINDOW_S, 1.0)

    def on_ppg(self, block: Signal) -> None:
        if not {"red", "ir"} <= set(block.channels):
            self.warn_once("its input lacks the channel `red` or `ir`, so there is no SpO2")
            return
        lights = np.column_stack([block[channel_of(block, "red")], block[channel_of(block, "ir")]])
        for end, times, window in self._window.slide(block.times, lights):
            if (ratio := ratio_of_ratios(times, *window.T)) is None:
                continue
            self.ratio.publish(Signal.of(end, "1", 1, ratio=ratio))
            if self._curve is TEXTBOOK:
                self.warn_once("it uses the textbook curve. Run `pulserig calibrate ppg`.")
            elif not self._curve.valid[0] - 0.1 <= ratio <= self._curve.valid[1] + 0.1:
                self.warn_once("the ratio is outside the calibration's range")
            if 50 <= (spo2 := float(self._curve(ratio))) <= 103:
                self.spo2.publish(Signal.of(end, "%", 1, spo2=min(spo2, 100)))
            else:
                self.warn_once("the ratio gives no possible SpO2. Are red and infrared swapped?")
