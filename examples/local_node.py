"""A node that marks each new high of a pressure. local-node.yaml names it."""

from pulserig import Input, Marker, Node, Output, Settings, Signal


class HighWaterSettings(Settings):
    step: float = 25
    """The least rise to mark, in mmHg."""


class HighWater(Node):
    settings: HighWaterSettings
    pressure = Input(Signal, unit="mmHg")
    high = Output(Marker)

    def configure(self) -> None:
        self._highest = 0.0

    def on_pressure(self, block: Signal) -> None:
        for time, mmhg in zip(block.times, block.values[:, 0], strict=True):
            if mmhg >= self._highest + self.settings.step:
                self._highest = mmhg
                self.high.publish(Marker(time=time, label=f"passed {mmhg:.0f} mmHg"))
