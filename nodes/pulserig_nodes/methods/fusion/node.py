"""The node `fusion`, which learns the subject's ratios from one cycle to the next."""

from statistics import fmean

from pulserig import Finding, Output, Reading, Signals
from pulserig.toolkit import apply
from pulserig_nodes.methods.fusion.analysis import FusionSettings
from pulserig_nodes.methods.fusion.method import RATIOS, Fused
from pulserig_nodes.methods.korotkoff.method import TapsNode
from pulserig_nodes.methods.oscillometric.method import Oscillometric


class FusionNode(TapsNode):
    """One reading for each cuff cycle, from its pressure and, if wired, its sound and a PPG."""

    method = Fused
    settings: FusionSettings
    part = Output(Reading)

    _readings_with_ratios: tuple[Reading, ...] = ()

    def find(self, signals: Signals) -> Finding:
        return apply(Fused(self._with_learnt_ratios()), signals)

    def illustrate(self, signals: Signals) -> list[Finding]:
        return [apply(Oscillometric(self.settings), {"pressure": signals["pressure"]})]

    def report(self, finding: Finding) -> None:
        super().report(finding)
        for part in finding.details.get("parts", ()):
            self.part.publish(part)
        if isinstance(finding.result, Reading) and RATIOS[0] in finding.result.features:
            self._readings_with_ratios += (finding.result,)

    def _with_learnt_ratios(self) -> FusionSettings:
        if not (self._readings_with_ratios and self.settings.learn_ratios):
            return self.settings
        ratios = {
            name: fmean(r.features[name] for r in self._readings_with_ratios) for name in RATIOS
        }
        return self.settings.model_copy(update=ratios)
