"""Signal methods as plain functions on arrays, and the events that the bundled nodes publish.

Each `measure_` function returns an object whose `result` is a Reading or a Refusal. Launch files
use the nodes by name.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pulserig_nodes.category import Category, categorize
    from pulserig_nodes.methods.beats.detection import Beats, BeatSettings, find_beats
    from pulserig_nodes.methods.beats.nodes import Beat, SignalQuality
    from pulserig_nodes.methods.beats.pulse import Pulse, measure_pulse
    from pulserig_nodes.methods.camera.analysis import CameraSettings, Fingertip, measure_camera
    from pulserig_nodes.methods.finger_press.analysis import (
        FingerPressSettings,
        Press,
        measure_finger_press,
    )
    from pulserig_nodes.methods.fusion.analysis import Fusion, FusionSettings, measure_fusion
    from pulserig_nodes.methods.korotkoff.analysis import (
        Auscultation,
        KorotkoffSettings,
        measure_korotkoff,
    )
    from pulserig_nodes.methods.oscillometric.analysis import (
        Oscillogram,
        OscillometrySettings,
        measure_oscillometric,
    )
    from pulserig_nodes.methods.oscillometric.envelope import Estimate
    from pulserig_nodes.methods.pat.analysis import Arrival, PatSettings, measure_pat
    from pulserig_nodes.methods.pat.r_peaks import RPeaks, find_r_peaks
    from pulserig_nodes.methods.ptt.analysis import Transit, measure_ptt
    from pulserig_nodes.methods.ptt.settings import PttSettings
    from pulserig_nodes.methods.ring.analysis import RingSettings, measure_ring
    from pulserig_nodes.methods.spo2.analysis import Oximetry, OximetrySettings, measure_spo2

__all__ = [
    "Arrival",
    "Auscultation",
    "Beat",
    "BeatSettings",
    "Beats",
    "CameraSettings",
    "Category",
    "Estimate",
    "FingerPressSettings",
    "Fingertip",
    "Fusion",
    "FusionSettings",
    "KorotkoffSettings",
    "Oscillogram",
    "OscillometrySettings",
    "Oximetry",
    "OximetrySettings",
    "PatSettings",
    "Press",
    "PttSettings",
    "Pulse",
    "RPeaks",
    "RingSettings",
    "SignalQuality",
    "Transit",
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

_MODULES = (
    "category",
    "methods.beats.detection",
    "methods.beats.pulse",
    "methods.beats.nodes",
    "methods.camera.analysis",
    "methods.ptt.analysis",
    "methods.ring.analysis",
    "methods.pat.analysis",
    "methods.spo2.analysis",
    "methods.oscillometric.envelope",
    "methods.oscillometric.analysis",
    "methods.finger_press.analysis",
    "methods.korotkoff.analysis",
    "methods.fusion.analysis",
)
"""The modules in which a public name is looked up, starting with the quickest to import."""


def __getattr__(name: str) -> object:
    """Import a public name on first use, so that loading one node does not load every method."""
    if name not in __all__:
        raise AttributeError(name)
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
