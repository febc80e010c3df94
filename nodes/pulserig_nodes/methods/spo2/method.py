"""The method `spo2` and its plot."""

from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pulserig import Finding, Method, Role, Signals
from pulserig.toolkit import plot_signal
from pulserig_nodes.methods.spo2.analysis import Oximetry, OximetrySettings, measure_spo2

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spo2(Method):
    """Oxygen saturation, from the depths of the red and the infrared pulse."""

    roles = (Role("red", avoid=("infra",)), Role("ir", ("infrared", "infra", "nir")))
    settings: OximetrySettings
    units: ClassVar = {"perfusion_percent": "%"}
    headline = (
        "ratio {ratio:.2f}",
        "perfusion {perfusion_percent:.1f} %",
        "swap_red_ir={swap_red_ir:.0f}",
    )
    layouts = (("red", "ir"), ("red", "ir", "spare"), ("time", "red", "ir"))

    def measure(self, signals: Signals) -> Finding:
        found = measure_spo2(signals["red"].trace, signals["ir"].trace, self.settings)
        known = np.isfinite(found.spo2)
        columns = {"time_s": found.times, "ratio": found.ratios, "spo2": found.spo2}
        windows = {name: values[known].round(3).tolist() for name, values in columns.items()}
        return Finding(found.result, partial(_draw, signals, found), {"windows": windows})


def _draw(signals: Signals, found: Oximetry, figure: "Figure") -> None:
    *rows, last = figure.subplots(3, sharex=True)
    for axes, role in zip(rows, ("red", "ir"), strict=True):
        plot_signal(axes, *signals[role].trace, role)
    last.plot(found.times, found.spo2, ".-")
    last.set(xlabel="time (s)", ylabel="SpO2 (%)")
