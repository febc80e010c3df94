"""Fusion as a node."""

from statistics import fmean

from pulserig import Input, Marker, Output, Reading, Refusal, Signal
from pulserig_nodes.fusion.analysis import FusionSettings, measure_fusion
from pulserig_nodes.oscillometry.cycle import CycleNode
from pulserig_nodes.streams import Trace, channel_of

_RATIOS = ("sbp_ratio", "dbp_ratio")


class FusionNode(CycleNode):
    """One reading for each cuff cycle, from whichever of the three sensors are there."""

    settings: FusionSettings
    audio = Input(Signal, optional=True)
    ppg = Input(Signal, optional=True)
    part = Output(Reading)
    tap = Output(Marker)

    def configure(self) -> None:
        super().configure()
        self._lessons: list[Reading] = []
        self._parts: list[Reading | Refusal] = []

    def on_audio(self, block: Signal) -> None:
        self.keep("audio", block.times, block.values[:, 0])

    def on_ppg(self, block: Signal) -> None:
        self.keep("ppg", block.times, channel_of(block, None))

    def measure(self, pressure: Trace) -> Reading | Refusal:
        audio, ppg = (self.kept(name) if name in self.wired else None for name in ("audio", "ppg"))
        fusion = measure_fusion(pressure, audio, ppg, self._with_learnt_ratios())
        for time in fusion.taps.tolist():
            self.tap.publish(Marker(time=time, label=""))
        if isinstance(fusion.result, Reading) and _RATIOS[0] in fusion.result.features:
            self._lessons.append(fusion.result)
        self._parts = fusion.parts
        return fusion.result

    def report(self, result: Reading | Refusal) -> None:
        super().report(result)
        for part in self._parts:
            if isinstance(part, Reading):
                self.part.publish(part)

    def _with_learnt_ratios(self) -> FusionSettings:
        if not (self._lessons and self.settings.learn_ratios):
            return self.settings
        ratios = {name: fmean(r.features[name] for r in self._lessons) for name in _RATIOS}
        return self.settings.model_copy(update=ratios)
