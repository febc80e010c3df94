"""Tell, during inflation, when the cuff has closed the artery."""

from pydantic import Field

from pulserig import Array, Input, Marker, Node, Output, Settings, Signal
from pulserig.toolkit import Cycle
from pulserig_nodes.methods.oscillometric.envelope import Envelope
from pulserig_nodes.methods.oscillometric.pulses import find_pulses
from pulserig_nodes.methods.oscillometric.sweeps import MIN_DURATION_S, clean_trace

_CHECK_EVERY_MMHG = 3.0
_FADED = 0.5
"""Systolic is taken to lie where the envelope has fallen to this share of its top."""
_FAINT = 0.4
"""If the envelope does not go on to fall to this share, the margin is doubled."""
_USUAL_BEAT_S = 1.2
_FIRST_FALL_MMHG_S = 12.0
_LOWEST_PEAK_MMHG = 45.0


def systolic_passed(times: Array, pressure: Array, margin: float) -> bool:
    """Return whether the pulses of a rising sweep faded at least `margin` mmHg ago."""
    if times[-1] - times[0] < MIN_DURATION_S:
        return False
    pulses = find_pulses(clean_trace(times, pressure))
    if not pulses or not pulses.are_heartbeats:
        return False
    envelope = Envelope.of(pulses)
    faded_at = envelope.above.crossing(_FADED)
    if faded_at is None or envelope.peak_pressure < _LOWEST_PEAK_MMHG:
        return False
    # Pump noise can keep the pulses from looking faint; then it takes twice the margin.
    faint = envelope.above.ratios[-1] <= _FAINT
    # A slow heart may not beat at all in the deflation's first seconds.
    wait_s = max(60 / pulses.heart_rate - _USUAL_BEAT_S, 0)
    return bool(
        pressure[-1] >= faded_at + margin * (1 if faint else 2) + wait_s * _FIRST_FALL_MMHG_S
    )


class OcclusionSettings(Settings):
    margin: float = Field(default=25, ge=0, le=60)
    """How far to go past systolic, in mmHg, so that the deflation starts with a few faint beats."""
    earliest: float = Field(default=100, ge=0, le=250)
    """No decision is taken below this pressure, in mmHg."""


class OcclusionNode(Node):
    """Marks the moment in each inflation at which the pulses show that systolic has been passed."""

    settings: OcclusionSettings
    pressure = Input(Signal, unit="mmHg")
    passed = Output(Marker)

    def configure(self) -> None:
        self._cycle = Cycle()
        self._next_check_mmhg: float | None = self.settings.earliest

    def on_pressure(self, block: Signal) -> None:
        for time, pressure, over in self._cycle.follow(block):
            if over:
                self._next_check_mmhg = self.settings.earliest
            elif self._next_check_mmhg is not None and pressure >= self._next_check_mmhg:
                self._next_check_mmhg = pressure + _CHECK_EVERY_MMHG
                if systolic_passed(*self._cycle.samples, self.settings.margin):
                    self._next_check_mmhg = None
                    label = f"systolic passed at {pressure:.0f} mmHg"
                    self.passed.publish(Marker(time=time, label=label))
