"""The oscillometric method as a node."""

from pulserig import Reading, Refusal
from pulserig_nodes.oscillometry.analysis import measure_oscillometric
from pulserig_nodes.oscillometry.cycle import CycleNode
from pulserig_nodes.oscillometry.settings import OscillometrySettings
from pulserig_nodes.streams import Trace


class OscillometricNode(CycleNode):
    """Blood pressure and heart rate from each cuff cycle, as soon as the cuff is empty."""

    settings: OscillometrySettings

    def measure(self, pressure: Trace) -> Reading | Refusal:
        return measure_oscillometric(*pressure, self.settings).result
