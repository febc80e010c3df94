"""The node that converts a PPG source's counts to volts, for a method published in volts."""

from pydantic import Field

from pulserig import Input, Node, Output, Signal
from pulserig.toolkit import ChannelSettings, channel_of


class VoltsSettings(ChannelSettings):
    volts_per_count: float = Field(default=5 / 1023, gt=0)
    """The voltage of one count. By default that of a 10-bit converter on 5 V, which is 5 / 1023."""


class VoltsNode(Node):
    """Converts one channel of counts to volts. A signal that is in volts passes as it is."""

    settings: VoltsSettings
    signal = Input(Signal)
    voltage = Output(Signal, unit="V")

    def on_signal(self, block: Signal) -> None:
        if block.units == ("V",):
            self.voltage.publish(block)
        elif set(block.units) == {"count"}:
            volts = block[channel_of(block, self.settings.channel)] * self.settings.volts_per_count
            self.voltage.publish(Signal.of(block.times, "V", block.nominal_rate, voltage=volts))
        else:
            self.fail(f"its input is in {', '.join(block.units)}. Connect counts, or volts.")
