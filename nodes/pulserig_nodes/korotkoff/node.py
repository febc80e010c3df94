"""The auscultatory method as a node."""

from pulserig import Input, Marker, Output, Reading, Refusal, Signal
from pulserig_nodes.korotkoff.analysis import KorotkoffSettings, measure_korotkoff
from pulserig_nodes.oscillometry.cycle import CycleNode
from pulserig_nodes.streams import Trace


class KorotkoffNode(CycleNode):
    """Blood pressure from the taps that a microphone hears in each cuff cycle."""

    settings: KorotkoffSettings
    audio = Input(Signal)
    tap = Output(Marker)

    def on_audio(self, block: Signal) -> None:
        self.keep("audio", block.times, block.values[:, 0])

    def measure(self, pressure: Trace) -> Reading | Refusal:
        heard = measure_korotkoff(self.kept("audio"), pressure, self.settings)
        for time in heard.taps.tolist():
            self.tap.publish(Marker(time=time, label=""))
        return heard.result
