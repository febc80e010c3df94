"""What the cuff methods share: a test is one cycle, and either of its sweeps can be read."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from pulserig import Finding, Method, Reading, Refusal, Role, Series, Signals
from pulserig_nodes.methods.oscillometric.sweeps import LONGEST_S, cycle_spans
from pulserig_nodes.samples import finite_samples

PRESSURE = Role("pressure", ("cuff", "mmhg", "p"), "mmHg")


class CuffMethod(Method):
    """Its settings have a `direction`, which may be `both`."""

    per_cuff_cycle = True

    @abstractmethod
    def measure_sweep(self, signals: Signals) -> Finding:
        """Of the one sweep that the settings choose."""

    def measure(self, signals: Signals) -> Finding:
        if getattr(self.settings, "direction", "") != "both" or "pressure" not in signals:
            return self.measure_sweep(signals)
        cycles = [self._both_ways(_within(signals, *span)) for span in self.tests_in(signals)]
        answered = [cycle for cycle in cycles if isinstance(cycle.result, Reading)]
        return (answered or cycles)[-1].doubted(*which_cycle([cycle.result for cycle in cycles]))

    def tests_in(self, signals: Signals) -> list[tuple[float, float]]:
        if "pressure" not in signals:
            return super().tests_in(signals)
        spans = cycle_spans(*finite_samples(*signals["pressure"].trace, LONGEST_S))
        return spans or super().tests_in(signals)

    def _both_ways(self, signals: Signals) -> Finding:
        """The deflation's finding with the inflation's beside it, unless only that one answers."""
        rising, falling = (self._one_way(way, signals) for way in ("inflation", "deflation"))
        if isinstance(rising.result, Reading) and not isinstance(falling.result, Reading):
            return replace(rising, others=[falling])
        return replace(falling, others=[rising])

    def _one_way(self, direction: str, signals: Signals) -> Finding:
        method = type(self)(self.settings.model_copy(update={"direction": direction}))
        if isinstance(result := (finding := method.measure_sweep(signals)).result, Refusal):
            return replace(
                finding, result=replace(result, advice=f"on {direction}, {result.advice}")
            )
        return finding


def which_cycle(results: Sequence[Reading | Refusal]) -> tuple[str, ...]:
    """A warning about the last reading among them, unless it is plainly the only measurement."""
    answered = [at for at, result in enumerate(results) if isinstance(result, Reading)]
    if not answered or (len(answered) == 1 and answered[0] == len(results) - 1):
        return ()
    which = "the last"
    if isinstance(last := results[-1], Refusal):
        which = f"number {answered[-1] + 1}: a later one was refused ({last.cause})"
    return (f"there are {len(results)} measurements here, and this is {which}. See --all",)


def _within(signals: Signals, start: float, end: float) -> dict[str, Series]:
    inside = {role: (s.times >= start) & (s.times <= end) for role, s in signals.items()}
    return {
        role: replace(series, times=series.times[inside[role]], values=series.values[inside[role]])
        for role, series in signals.items()
    }
