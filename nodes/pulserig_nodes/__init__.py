"""Signal methods as plain functions on arrays. Launch files use their nodes by name."""

from pulserig_nodes.oscillometry.analysis import Oscillogram, oscillometry
from pulserig_nodes.oscillometry.settings import OscillometrySettings

__all__ = ["Oscillogram", "OscillometrySettings", "oscillometry"]
