"""Oxygen saturation from a stream of red and infrared light."""

import numpy as np

from pulserig import Input, Node, Output, Signal
from pulserig.toolkit import SlidingWindow, channel_of
from pulserig_nodes.methods.spo2.ratio import (
    WINDOW_S,
    Spo2Settings,
    ratio_of_ratios,
    ratio_warnings,
    saturation,
)


class Spo2Node(Node):
    """Oxygen saturation (SpO2) from the channels `red` and `ir`, each second over the last 8 s.

    Nothing is published while there is no pulse.
    """

    settings: Spo2Settings
    ppg = Input(Signal)
    spo2 = Output(Signal, unit="%")
    ratio = Output(Signal, unit="1")

    def configure(self) -> None:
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
            for warning in ratio_warnings(self.settings.curve, ratio):
                self.warn_once(warning)
            if spo2 := saturation(self.settings.curve, ratio):
                self.spo2.publish(Signal.of(end, "%", 1, spo2=spo2))
            else:
                self.warn_once("the ratio gives no possible SpO2. Are red and infrared swapped?")
