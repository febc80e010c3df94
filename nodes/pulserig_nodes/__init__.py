"""Signal methods as plain functions on arrays. Launch files use their nodes by name.

Each `measure_` function returns an object whose `result` is a Reading or a Refusal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulserig_nodes.category import categorize
    from pulserig_nodes.methods.beats.detection import Beats, BeatSettings, find_beats
    from pulserig_nodes.methods.beats.pulse import measure_pulse
    from pulserig_nodes.methods.camera.analysis import CameraSettings, measure_camera
    from pulserig_nodes.methods.finger_press.analysis import (
        FingerPressSettings,
        measure_finger_press,
    )
    from pulserig_nodes.methods.fusion.analysis import FusionSettings, measure_fusion
    from pulserig_nodes.methods.korotkoff.analysis import KorotkoffSettings, measure_korotkoff
    from pulserig_nodes.methods.oscillometric.analysis import (
        OscillometrySettings,
        measure_oscillometric,
    )
    from pulserig_nodes.methods.pat.analysis import PatSettings, measure_pat
    from pulserig_nodes.methods.pat.r_peaks import find_r_peaks
    from pulserig_nodes.methods.ptt.analysis import measure_ptt
    from pulserig_nodes.methods.ptt.settings import PttSettings
    from pulserig_nodes.methods.ring.analysis import RingSettings, measure_ring
    from pulserig_nodes.methods.spo2.analysis import OximetrySettings, measure_spo2

__all__ = [
    "BeatSettings",
    "Beats",
    "CameraSettings",
    "FingerPressSettings",
    "FusionSettings",
    "KorotkoffSettings",
    "OscillometrySettings",
    "OximetrySettings",
    "PatSettings",
    "PttSettings",
    "RingSettings",
    "categorize",
    "find_beats",
    "find_r_peaks",
    "measure_camera",
    "measure_finger_press",
    "measure_fusion",
    "measure_korotkoff",
    "measure_oscillometric",
    "measure_pat",
    "measure_ptt",
    "measure_pulse",
    "measure_ring",
    "measure_spo2",
]

_QUICKEST_FIRST = (
    "category",
    "methods.beats.detection",
    "methods.beats.pulse",
    "methods.camera.analysis",
    "methods.ptt.analysis",
    "methods.ring.analysis",
    "methods.pat.analysis",
    "methods.spo2.analysis",
    "methods.oscillometric.analysis",
    "methods.finger_press.analysis",
    "methods.korotkoff.analysis",
    "methods.fusion.analysis",
)


def __getattr__(name: str) -> object:
    """Import late, so that loading one node does not load every method."""
    if name not in __all__:
        raise AttributeError(name)
    modules = (import_module(f"{__name__}.{module}") for module in _QUICKEST_FIRST)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
