"""`analyze ptt`, and its plot."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pulserig import Reading
from pulserig.files.signals import Wanted
from pulserig.files.table import Role
from pulserig_launch.analyses import Finding, Method, Signals
from pulserig_launch.analyses.beats import draw_beats, draw_points
from pulserig_nodes import PttSettings, measure_ptt
from pulserig_nodes.beats.detection import POINTS
from pulserig_nodes.ptt import Transit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = {"ptt_ms": "ptt_{}", "ptt_sd_ms": "ptt_{}_sd", "pwv": "pwv_{}", "pwv_sd": "pwv_{}_sd"}


def _analyze(signals: Signals, settings: PttSettings) -> Finding:
    near, far = signals["proximal"], signals["distal"]
    transit = measure_ptt((near.times, near.values), (far.times, far.values), settings)
    features = transit.result.features if isinstance(transit.result, Reading) else {}
    details = {
        key: {p: features.get(name.format(p)) for p in POINTS} for key, name in _KEYS.items()
    }
    draw = partial(_draw, signals, transit)
    return Finding(transit.result, draw, {"beats": len(transit.times), **details})


def _draw(signals: Signals, transit: Transit, figure: "Figure") -> None:
    axes = figure.subplot_mosaic("pP;dD;TT" if len(transit.times) else "p;d")
    for site, beats in (("proximal", transit.proximal), ("distal", transit.distal)):
        draw_beats(axes[site[0]], signals[site], beats)
        axes[site[0]].set(ylabel=site)
        if len(transit.times):
            draw_points(axes[site[0].upper()], signals[site], beats, np.median(transit.times))
    if len(transit.times):
        for number, (point, delays) in enumerate(transit.delays.items(), 1):
            axes["T"].plot(transit.times, 1000 * delays, ".", color=f"C{number}", label=point)
        axes["T"].set(xlabel="time (s)", ylabel="transit time (ms)")
        axes["T"].legend(ncols=4)


METHOD = Method(
    Wanted(
        (Role("proximal", ("ear",)), Role("distal", ("finger", "toe"))),
        layouts=[("proximal", "distal"), ("time", "proximal", "distal")],
    ),
    PttSettings,
    _analyze,
    launch_only=("seconds", "proximal_channel", "distal_channel"),
)
