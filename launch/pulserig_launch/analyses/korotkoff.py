"""`analyze korotkoff`, and its plot."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pulserig import Array
from pulserig.files.signals import Wanted
from pulserig.files.table import Role
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.oscillometric import PRESSURE
from pulserig_launch.plots import plot_signal
from pulserig_nodes import KorotkoffSettings, measure_korotkoff

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

AUDIO = Role("audio", ("sound", "mic", "microphone"))


def _analyze(signals: Signals, settings: KorotkoffSettings) -> Finding:
    traces = {role: (series.times, series.values) for role, series in signals.items()}
    heard = measure_korotkoff(traces["audio"], traces.get("pressure"), settings)
    details: dict[str, object] = {"taps_s": heard.taps.round(3).tolist()}
    return Finding(heard.result, partial(draw_taps, signals, heard.taps), details)


def draw_taps(signals: Signals, taps: Array, figure: "FigureBase") -> None:
    """A row for each signal, with the taps marked."""
    rows = figure.subplots(len(signals), 1, sharex=True, squeeze=False)[:, 0]
    for axes, (role, series) in zip(rows, signals.items(), strict=True):
        plot_signal(axes, series.times, series.values, role, whole=True)
        if role == "pressure":
            axes.plot(taps, np.interp(taps, series.times, series.values), "o", color="C3", ms=4)
        elif role == "audio":
            axes.plot(taps, np.full(len(taps), series.values.max()), "v", color="C3", label="tap")
            axes.legend(loc="lower right")


METHOD = Method(Wanted((AUDIO, replace(PRESSURE, optional=True))), KorotkoffSettings, _analyze)
