"""From one sweep to a reading, or to the reason why there is none."""

from dataclasses import dataclass, field, replace

import numpy as np

from pulserig import Curve, Reading, Refusal
from pulserig_nodes.methods.oscillometric import estimators, problems
from pulserig_nodes.methods.oscillometric.envelope import Envelope
from pulserig_nodes.methods.oscillometric.estimators import Estimate
from pulserig_nodes.methods.oscillometric.flanks import flank_features
from pulserig_nodes.methods.oscillometric.measuring import pulses_of
from pulserig_nodes.methods.oscillometric.pulses import Pulses
from pulserig_nodes.methods.oscillometric.settings import OscillometrySettings
from pulserig_nodes.methods.oscillometric.sweeps import Sweep
from pulserig_nodes.samples import Problem, refusal

METHOD = "oscillometric"

_RATIOS = {"inflation": (0.7, 0.7), "deflation": (0.45, 0.7), "published": (0.55, 0.85)}
_FADED = 0.55
_FAR_ABOVE_PEAK = 1.6
_DISAGREEMENT_MMHG = 25.0
_NARROWEST_MMHG = 10.0
_IMPLAUSIBLE_QUALITY = 0.3
_IRREGULAR = "the heartbeat is irregular, which makes this method less sure"


@dataclass(frozen=True)
class Oscillogram:
    """The result, and how far the analysis got. Only `result` and `estimates` are public."""

    result: Reading | Refusal
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """(sbp, dbp) by estimator, without a rig's calibration."""
    sweep: Sweep | None = None
    pulses: Pulses | None = None
    envelope: Envelope | None = None


def read_sweep(sweep: Sweep, settings: OscillometrySettings) -> Oscillogram:
    pulses = pulses_of(sweep)
    if problem := problems.pulse_problem(sweep, pulses):
        return Oscillogram(refusal(METHOD, sweep.trace.times, problem), {}, sweep, pulses)
    assert pulses
    reader = _Reader(sweep, pulses, settings)
    return Oscillogram(*reader.read(), sweep, pulses, reader.envelope)


def with_doubts(refused: Refusal, *doubts: str) -> Refusal:
    """A refusal has no warnings, so they follow its advice."""
    return replace(refused, advice=" ".join([refused.advice, *(f"Also, {d}." for d in doubts)]))


class _Reader:
    """Of a sweep that holds heartbeats."""

    def __init__(self, sweep: Sweep, pulses: Pulses, settings: OscillometrySettings) -> None:
        self._sweep, self._pulses, self._settings = sweep, pulses, settings
        self._published = settings.preset == "published"
        self.envelope = Envelope.of(pulses, polynomial_order=7 if self._published else None)
        self._features = flank_features(self.envelope, sweep.direction)
        self._curves, self._doubts = _rig_curves(settings, sweep)
        if not pulses.is_steady:
            self._doubts.append(_IRREGULAR)

    def read(self) -> tuple[Reading | Refusal, dict[str, Estimate]]:
        sweep, envelope, settings = self._sweep, self.envelope, self._settings
        sbp_ratio, dbp_ratio = _RATIOS["published" if self._published else sweep.direction]
        sbp = envelope.above.crossing(settings.sbp_ratio or sbp_ratio)
        dbp = envelope.below.reaching(settings.dbp_ratio or dbp_ratio)
        # A shallow dip is no proof that systolic was passed, unless the sweep went far beyond it.
        is_far_beyond = sweep.trace.pressure.max() > _FAR_ABOVE_PEAK * envelope.peak_pressure
        if not (sbp and self._has("sbp") and (envelope.above.crossing(_FADED) or is_far_beyond)):
            return self._refusal(problems.no_systolic(sweep, envelope)), {}
        if vanished := problems.vanished_pulses(self._pulses, envelope):
            return self._refusal(vanished), {}
        if not (dbp and self._has("dbp")):
            known = self._calibrated("sbp", sbp) if envelope.has_levelled_off else None
            return self._refusal(problems.no_diastolic(sweep, envelope), known), {}

        ratio, slope = Estimate(sbp, dbp), estimators.derivative(envelope)
        model = estimators.model_fit(self._pulses, envelope, ratio)
        pair = np.array(estimators.combine(sweep.direction, ratio, slope, model))
        estimates = {"ratio": ratio, "derivative": slope, "model": model}
        estimates["combined"] = Estimate(*pair.mean(axis=0).tolist())
        own_ratios = settings.sbp_ratio and settings.dbp_ratio and settings.estimator == "combined"
        chosen = estimates["ratio" if self._published or own_ratios else settings.estimator]
        return self._reading(chosen, float(np.ptp(pair, axis=0).max())), estimates

    def _has(self, side: str) -> bool:
        return side not in self._curves or self._curves[side].feature in self._features

    def _calibrated(self, side: str, otherwise: float) -> float:
        curve = self._curves.get(side)
        return round(float(curve(self._features[curve.feature])) if curve else otherwise, 1)

    def _refusal(self, problem: Problem, sbp: float | None = None) -> Refusal:
        refused = refusal(METHOD, self._sweep.trace.times, problem)
        known = {"hr": round(self._pulses.heart_rate, 1)}
        if sbp is None:
            return replace(refused, partial=known)
        doubts = (*self._doubts, *problems.implausibility(sbp, None))
        return with_doubts(replace(refused, partial={"sbp": sbp} | known), *doubts)

    def _reading(self, estimate: Estimate, disagreement: float) -> Reading | Refusal:
        pulses, peak = self._pulses, self.envelope.peak_pressure
        pressures, _ = pulses.by_pressure()
        inside = int(((pressures >= estimate.dbp) & (pressures <= estimate.sbp)).sum())
        sbp, dbp = self._calibrated("sbp", estimate.sbp), self._calibrated("dbp", estimate.dbp)
        if not estimate.dbp < peak < estimate.sbp or sbp - dbp < _NARROWEST_MMHG or inside < 2:
            return self._refusal(problems.NO_ENVELOPE)

        near = (pulses.pressures > estimate.dbp - 10) & (pulses.pressures < estimate.sbp + 10)
        disturbed = max(pulses.disturbed_share, float(pulses.artefact[near].mean()))
        doubts = {
            f"movement or lost data spoilt {disturbed:.0%} of the pulses": (
                disturbed > problems.DISTURBED_WARN
            ),
            f"only {inside} pulses lie between diastolic and systolic: sweep more slowly": (
                inside < 4
            ),
            f"the estimators differ by {disagreement:.0f} mmHg": disagreement > _DISAGREEMENT_MMHG,
        }
        agreement = max(1 - disagreement / (2 * _DISAGREEMENT_MMHG), 0)
        quality = pulses.regularity * (1 - disturbed) * min(inside / 5, 1) * agreement
        if odd := problems.implausibility(sbp, dbp):
            quality = min(quality, _IMPLAUSIBLE_QUALITY)
        # The top keeps its place between the two pressures when a calibration moves them.
        mean = float(np.interp(peak, [estimate.dbp, estimate.sbp], [dbp, sbp]))
        return Reading(
            time=float(self._sweep.trace.times[-1]),
            method=METHOD,
            sbp=sbp,
            dbp=dbp,
            map=round(mean, 1),
            hr=round(pulses.heart_rate, 1),
            quality=round(quality, 2),
            direction=self._sweep.direction,
            warnings=(*(text for text, applies in doubts.items() if applies), *self._doubts, *odd),
            features={"pulses": float(len(pressures)), **self._features},
        )


def _rig_curves(settings: OscillometrySettings, sweep: Sweep) -> tuple[dict[str, Curve], list[str]]:
    """Those of a calibration that hold for this sweep, and a warning if any does not."""
    curves = settings.calibration.curves if settings.calibration else {}
    if curves and (settings.estimator, settings.preset) != ("combined", "default"):
        return {}, ["the calibration is not used, since an estimator or a preset is set"]
    if not all(curve.feature.startswith(sweep.direction) for curve in curves.values()):
        return {}, [f"the calibration is not used, since it was not made on {sweep.direction}"]
    own_ratios = {"sbp": settings.sbp_ratio, "dbp": settings.dbp_ratio}
    return {side: curve for side, curve in curves.items() if not own_ratios[side]}, []
