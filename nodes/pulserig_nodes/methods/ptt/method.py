"""The method `ptt` with its node and plot."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pulserig import (
    Finding,
    Method,
    Reading,
    Recipe,
    Role,
    Signal,
    Signals,
)
from pulserig.toolkit import TimedNode
from pulserig_nodes.methods.beats.method import BEAT_UNITS, draw_beats, draw_points
from pulserig_nodes.methods.ptt.analysis import Transit, measure_ptt
from pulserig_nodes.methods.ptt.delays import DELAY_HEADLINE, beat_table, by_point, draw_delays
from pulserig_nodes.methods.ptt.settings import PttSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = {"ptt_ms": "ptt_{}", "ptt_sd_ms": "ptt_{}_sd", "pwv": "pwv_{}", "pwv_sd": "pwv_{}_sd"}


class Ptt(Method):
    """The pulse's transit time and speed between two sites, such as the ear and a finger."""

    roles = (Role("proximal", ("ear",)), Role("distal", ("finger", "toe")))
    settings: PttSettings
    units: ClassVar = BEAT_UNITS | {
        "ptt_*": "ms",
        "*_ms": "ms",
        "pwv_*": "m/s",
        "arm_length": "m",
        "proximal_*_amplitude": "{proximal}",
        "distal_*_amplitude": "{distal}",
    }
    headline = ("PTT {ptt_msus:.1f} ms", "PWV {pwv_msus:.1f} m/s", DELAY_HEADLINE)
    recipe = Recipe(
        features=dict.fromkeys(("sbp", "dbp", "map"), "pwv_msus"),
        model="exponential",
        protocol=Path(__file__).with_name("calibrate.yaml"),
    )
    layouts = (("proximal", "distal"), ("time", "proximal", "distal"))
    launch_only = ("seconds", "proximal_channel", "distal_channel")

    def measure(self, signals: Signals) -> Finding:
        transit = measure_ptt(signals["proximal"].trace, signals["distal"].trace, self.settings)
        features = transit.result.features if isinstance(transit.result, Reading) else {}
        details = {key: by_point(form, features) for key, form in _KEYS.items()}
        return Finding(
            transit.result,
            partial(_draw, signals, transit),
            {"beats": len(transit.times), **details},
            beats=beat_table(self.name, transit.times, transit.delays),
        )


class PttNode(TimedNode):
    """The pulse's transit time and speed between two sites, such as the ear and a finger.

    `proximal` is the site nearer to the heart. Both inputs may be one topic with two channels.
    """

    method = Ptt
    settings: PttSettings

    def channel(self, role: str, block: Signal) -> str | None:
        usual = "ear" if role == "proximal" and "ear" in block.channels else None
        return super().channel(role, block) or usual


def _draw(signals: Signals, transit: Transit, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("pP;dD;TT" if len(transit.times) else "p;d")
    for site, beats in (("proximal", transit.proximal), ("distal", transit.distal)):
        draw_beats(axes[site[0]], signals[site], beats)
        axes[site[0]].set(ylabel=site)
        if len(transit.times):
            draw_points(axes[site[0].upper()], signals[site], beats, np.median(transit.times))
    if len(transit.times):
        draw_delays(axes["T"], transit.times, transit.delays, "transit time")
