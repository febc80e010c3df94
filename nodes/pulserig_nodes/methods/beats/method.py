"""The method `beats`, and the plots that all pulse-wave methods share."""

from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pulserig import Finding, Method, Role, Series, Signals
from pulserig.toolkit import plot_signal
from pulserig_nodes.methods.beats.detection import POINTS, Beats, BeatSettings
from pulserig_nodes.methods.beats.pulse import measure_pulse

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PPG = Role("ppg", ("pleth", "ir", "infrared", "finger", "red", "green", "signal"), avoid=("spo2",))

BEAT_UNITS = {"*_time": "s", "*w1": "s", "*third_width": "s", "*_ms": "ms"}

_CLOSE_UP_S = 5.0


def _clarity(series: Series) -> float:
    return measure_pulse(*series.trace).clarity


class PulseWave(Method):
    """A pulse wave's heart rate, quality and typical beat."""

    name = "beats"
    roles = (PPG,)
    settings: BeatSettings
    units: ClassVar = BEAT_UNITS | {"*_amplitude": "{ppg}"}
    headline = ("rise {systolic_time:.2f} s",)
    merit = _clarity

    def measure(self, signals: Signals) -> Finding:
        ppg = signals["ppg"]
        pulse = measure_pulse(*ppg.trace, self.settings)
        keys = dict(zip(POINTS, ("psus_s", "ssus_s", "msus_s", "peaks_s"), strict=True))
        points = {key: getattr(pulse.beats, name).round(4).tolist() for name, key in keys.items()}
        details = {**points, "inverted": pulse.beats.inverted}
        draw = partial(draw_pulse, ppg, pulse.beats)
        return Finding(pulse.result, draw, details, pulse.beats.table())


def draw_pulse(ppg: Series, beats: Beats | None, figure: "Figure") -> None:
    """Draw the whole wave and, if it has beats, a close-up and the heart rate over time."""
    axes = figure.subplot_mosaic("A;C;H" if beats else "A")
    draw_beats(axes["A"], ppg, beats)
    if beats:
        draw_points(axes["C"], ppg, beats, float(np.median(beats.peak)))
        axes["H"].sharex(axes["A"])
        axes["H"].plot(beats.peak[1:], 60 / beats.intervals, ".")
        axes["H"].set(xlabel="time (s)", ylabel="heart rate (bpm)")


def draw_beats(axes: "Axes", ppg: Series, beats: Beats | None, label: str = "signal") -> None:
    """Draw the wave with a dot on each beat's peak."""
    plot_signal(axes, ppg.times, ppg.values, ppg.unit or label)
    if beats:
        axes.plot(beats.peak, np.interp(beats.peak, ppg.times, ppg.values), ".", color="C3")


def draw_points(axes: "Axes", ppg: Series, beats: Beats, middle: float) -> None:
    """Draw a close-up of the wave around the time `middle`, with the landmarks marked."""
    near = np.abs(ppg.times - middle) < _CLOSE_UP_S / 2
    axes.plot(ppg.times[near], ppg.values[near], linewidth=1)
    for point, marker in zip(POINTS, "^sDo", strict=True):
        times = getattr(beats, point)
        times = times[np.abs(times - middle) < _CLOSE_UP_S / 2]
        axes.plot(times, np.interp(times, ppg.times, ppg.values), marker, markersize=5, label=point)
    axes.set(xlabel="time (s)", ymargin=0.25)
    axes.legend(loc="upper right", ncols=4)
