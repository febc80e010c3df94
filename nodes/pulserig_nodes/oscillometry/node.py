"""The oscillometric method as a node."""

from pulserig import Input, Node, Output, Reading, Refusal, Signal
from pulserig_nodes.oscillometry.analysis import oscillometry
from pulserig_nodes.oscillometry.cycle import Cycle
from pulserig_nodes.oscillometry.settings import OscillometrySettings


class OscillometricNode(Node):
    """Blood pressure and heart rate from each cuff cycle, as soon as the cuff is empty."""

    settings: OscillometrySettings
    pressure = Input(Signal, unit="mmHg")
    reading = Output(Reading)
    refusal = Output(Refusal)

    def configure(self) -> None:
        self._cycle = Cycle()

    def on_pressure(self, block: Signal) -> None:
        for _, _, over in self._cycle.follow(block):
            if over:
                result = oscillometry(*self._cycle.samples, self.settings).result
                if isinstance(result, Reading):
                    self.reading.publish(result)
                else:
                    self.refusal.publish(result)

    def deactivate(self) -> None:
        if not self._cycle:
            return
        result = oscillometry(*self._cycle.samples, self.settings).result
        if isinstance(result, Reading):
            self.reading.publish(result)
        else:
            self.warn(f"the data ended in mid-cycle, without a reading ({result.cause})")
