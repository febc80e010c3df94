"""Read a blood pressure from a cuff's pressure, or give the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
import numpy.typing as npt
import scipy
from pydantic import Field, model_validator

from pulserig import (
    Array,
    Calibrated,
    Curve,
    Reading,
    Refusal,
)
from pulserig_nodes.methods.oscillometric.envelope import (
    Envelope,
    Estimate,
    check_curves,
    combine,
    derivative,
    flank_features,
    model_fit,
)
from pulserig_nodes.methods.oscillometric.pulses import (
    SLACK_CUFF_MMHG,
    Pulses,
    is_let_down_in_strokes,
    is_pumped_in_strokes,
    pulses_of,
)
from pulserig_nodes.methods.oscillometric.sweeps import (
    LONGEST_S,
    MIN_DURATION_S,
    Sweep,
    cycles_of,
    sweeps_in,
)
from pulserig_nodes.samples import Problem, finite_samples, mean_rate, refusal, sampling_problem

METHOD = "oscillometric"

_LOWEST_RATE_HZ = 15


class OscillometrySettings(Calibrated):
    """The settings of the method `oscillometric`."""

    calibration_kinds = ("oscillometric",)

    estimator: Literal["combined", "ratio", "derivative", "model"] = "combined"
    """How systolic and diastolic are read from the envelope, the pulses' height at each cuff
    pressure. If both ratios are set, they are used.
    """
    direction: Literal["auto", "inflation", "deflation", "both"] = "auto"
    """Whether the cuff's rise or its fall is read. `auto` prefers the fall; `both` reads each."""
    sbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """The pulses' height at systolic pressure, as a share of their greatest height. By default it
    is 0.45 in deflation and 0.7 in inflation.
    """
    dbp_ratio: float | None = Field(default=None, ge=0.2, le=0.95)
    """The pulses' height at diastolic pressure, as a share of their greatest. By default 0.7."""
    preset: Literal["default", "published"] = "default"
    """`published` is the textbook method: a 7th-order polynomial envelope and fixed ratios."""

    @model_validator(mode="after")
    def _has_usable_curves(self) -> Self:
        if self.calibration and self.calibration.kind in self.calibration_kinds:
            check_curves(self.calibration)
        return self


# The causes of refusals, and the advice for each

NO_SYSTOLIC = "sweep does not span systolic"
NO_DIASTOLIC = "sweep does not span diastolic"

_NO_ENVELOPE = (
    "no clear envelope",
    "the pulses do not rise to one broad top. Keep still, sweep slowly and repeat.",
)
_SAFE_MMHG = 300
_DISTURBED_WARN = 0.2
_DISTURBED_REFUSE = 0.4
_MOVEMENT_MMHG = 3.0
_NOISY_MMHG = 0.15  # this much noise in the pulse band hides a thin arm's pulses
_UNSEEN_MMHG = 15.0  # more than an ordinary sweep moves in a beat
_MAY_BE_CLOSED_MMHG = 95  # a sweep that stays above this may never open the artery
_FURTHER_MMHG = 20  # how much further a sweep that ended too soon should go
_USUAL_SBP = (70, 250)
_USUAL_DBP = (35, 150)
_NARROWEST_USUAL_MMHG = 15
_VANISHED_SHARE = 0.2  # one step below strong pulses, an artery's are still about half as tall
_ONE_LEVEL_MMHG, _A_STEP_MMHG = 2.0, 15.0


def no_sweep(times: Array, pressure: Array, direction: str) -> Problem:
    """Explain why a cuff's pressure holds no sweep in `direction`."""
    if not (rate := mean_rate(times)):
        return "no sweep", "the signal is too short to hold one."
    if (seconds := times[-1] - times[0]) < MIN_DURATION_S:
        return "no sweep", (
            f"the signal is too short to hold one: it lasts {seconds:.3g} s at {rate:.5g} samples "
            f"a second, and a sweep takes {MIN_DURATION_S:g} s at least. If that rate is wrong, "
            "correct the time column's unit, or give the true rate with --rate."
        )
    way = {"inflation": "rises", "deflation": "falls"}.get(direction, "rises or falls")
    return "no sweep", (
        f"the pressure ({pressure.min():.0f} to {pressure.max():.0f} mmHg) never {way} steadily. "
        "Sweep it at 2 to 10 mmHg/s."
    )


def _pulse_problem(sweep: Sweep, pulses: Pulses | None) -> Problem | None:
    """Return why a sweep's pulses cannot be read as heartbeats, or None if they can."""
    if sweep.direction == "inflation" and is_pumped_in_strokes(sweep, pulses):
        return "pump strokes", (
            "the pressure rises in strokes, as from a hand bulb, and they hide any heartbeat. "
            "Pump up, then let the cuff down at 2 to 5 mmHg/s."
        )
    may_be_closed = (lowest := sweep.trace.pressure.min()) > _MAY_BE_CLOSED_MMHG
    if sweep.direction == "deflation" and is_let_down_in_strokes(sweep, pulses):
        if may_be_closed:
            return _stays_high(lowest)
        return "no pulse", (
            "the ripple in the pressure follows the flow of air, as a pulsed valve's does, and "
            "not an artery. Check that the cuff is on an arm, and let it down smoothly."
        )
    if pulses and pulses.are_heartbeats and pulses.disturbed_share <= _DISTURBED_REFUSE:
        return None
    if sweep.trace.missing.mean() > _DISTURBED_WARN:
        return "too many gaps", "much of the sweep's data was lost. Check the sensor's link."
    if may_be_closed:
        return _stays_high(lowest)
    is_noisy = sweep.trace.noise > _NOISY_MMHG
    if pulses and (_is_jolted(sweep, pulses) or (pulses.are_heartbeats and not is_noisy)):
        return "too much movement", "jolts hide the pulses. Rest the arm, keep still and repeat."
    if is_noisy:
        return "too much noise", (
            f"no heartbeats show through {sweep.trace.noise:.1f} mmHg of noise. Check the "
            "sensor's wiring and supply, or average more samples, and that the cuff is snug."
        )
    remedy = "take smaller steps, or dwell longer" if len(sweep.steps) else "sweep slowly"
    return "no pulse", (
        "there is no train of heartbeats in the sweep. "
        f"Check that the cuff is snug on a bare arm, and {remedy}."
    )


def _stays_high(lowest: float) -> Problem:
    return "no pulse", (
        f"no heartbeats show, but the sweep stays above {lowest:.0f} mmHg, where the artery "
        "may be closed. Sweep down to 50 mmHg, with the cuff snug on a bare arm."
    )


def _is_jolted(sweep: Sweep, pulses: Pulses) -> bool:
    """Return whether the sweep has tall pulses that also raise the pressure, as movement does.

    A valve's jerks are tall too, but they never raise the pressure.
    """
    pressure = sweep.trace.pressure
    rise = (pressure - np.minimum.accumulate(pressure)).max()
    return bool(min(np.quantile(pulses.heights, 0.9), rise) > _MOVEMENT_MMHG)


def _no_systolic(sweep: Sweep, envelope: Envelope) -> Problem:
    """Explain that the pulses had not faded at the top of the sweep, and what to do."""
    seen, reached = envelope.pressures[-1], sweep.trace.pressure.max()
    if reached - seen > _UNSEEN_MMHG:
        remedy = (
            f"From there to {reached:.0f} none could be measured. Keep still, and sweep slowly."
        )
    elif reached + _FURTHER_MMHG > _SAFE_MMHG:
        remedy = "Do not inflate higher: check the sensor's unit and zero, and the cuff's size."
    else:
        seen, remedy = reached, "Inflate higher."
    return NO_SYSTOLIC, f"the pulses had not faded at {seen:.0f} mmHg. {remedy}"


def _no_diastolic(sweep: Sweep, envelope: Envelope) -> Problem:
    """Explain that the pulses were still strong at the bottom of the sweep, and what to do."""
    seen, reached = envelope.pressures[0], sweep.trace.pressure.min()
    if seen < SLACK_CUFF_MMHG + _UNSEEN_MMHG / 2:
        remedy = "A cuff is nearly slack there, so check the sensor's unit and zero."
    elif seen - reached > _UNSEEN_MMHG:
        remedy = "Below that none could be measured. Keep still, and sweep slowly there too."
    else:
        goal = max(round((seen - _FURTHER_MMHG) / 5) * 5, SLACK_CUFF_MMHG)
        verb = "Sweep down to" if sweep.direction == "deflation" else "Begin the slow rise at"
        remedy = f"{verb} {goal:.0f} mmHg or lower."
    return NO_DIASTOLIC, f"the pulses were still strong at {seen:.0f} mmHg. {remedy}"


def _vanished_pulses(pulses: Pulses, envelope: Envelope) -> Problem | None:
    """Return a problem if strong pulses give way at once to a flat line, or else None.

    That drop would otherwise be taken for the envelope's fall at diastolic.
    """
    pressures, heights = pulses.by_pressure()
    above = pressures - pressures[0]
    last, before = heights[above < _ONE_LEVEL_MMHG], heights[above < _A_STEP_MMHG]
    strong = min(before.max(), envelope.maximum)
    is_flat = len(last) > 1 and np.median(last) < _VANISHED_SHARE * strong
    if not (is_flat and strong > envelope.maximum / 2):
        return None
    return NO_DIASTOLIC, (
        f"strong pulses stop at once at {pressures[0]:.0f} mmHg, as an artery's do not. "
        "Look for a stuck sensor or a kinked hose."
    )


def plausibility_warnings(sbp: float, dbp: float | None) -> tuple[str, ...]:
    """Return a warning if a fault of the rig is likelier than a person with this pressure."""
    is_usual = _USUAL_SBP[0] <= sbp <= _USUAL_SBP[1]
    if dbp is not None:
        is_usual &= _USUAL_DBP[0] <= dbp <= _USUAL_DBP[1] and sbp - dbp >= _NARROWEST_USUAL_MMHG
    warning = (
        "this pressure is implausible: check the sensor's unit, zero and calibration, "
        "and confirm it with another monitor"
    )
    return () if is_usual else (warning,)


# Reading a sweep

_RATIOS = {"inflation": (0.7, 0.7), "deflation": (0.45, 0.7), "published": (0.55, 0.85)}
"""The envelope's default heights at systolic and at diastolic, as shares of its top."""
_FADED = 0.55
"""Systolic was surely passed if the envelope falls to this share of its top."""
_FAR_ABOVE_PEAK = 1.6
"""Systolic was also passed if the sweep reaches this many times the envelope's `peak_pressure`."""
_DISAGREEMENT_MMHG = 25.0
_NARROWEST_MMHG = 10.0
_IMPLAUSIBLE_QUALITY = 0.3
_IRREGULAR_WARNING = "the heartbeat is irregular, which makes this method less sure"


@dataclass(frozen=True)
class Oscillogram:
    """The result of `measure_oscillometric`, with the stages that the analysis reached.

    `sweep`, `pulses` and `envelope` are there for plots. Their types are internal, and may change.
    """

    result: Reading | Refusal
    """The reading, with its pressures in mmHg, or the reason why there is none."""
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """The pair (sbp, dbp) in mmHg from each estimator, by name, without a rig's calibration."""
    sweep: Sweep | None = None
    """The rise or fall of the pressure that was read, or None if there was none."""
    pulses: Pulses | None = None
    """The pulses of that sweep, or None if too few were found."""
    envelope: Envelope | None = None
    """The pulses' height against the cuff's pressure, or None if they were refused."""


def _read_sweep(sweep: Sweep, settings: OscillometrySettings) -> Oscillogram:
    pulses = pulses_of(sweep)
    if problem := _pulse_problem(sweep, pulses):
        return Oscillogram(refusal(METHOD, sweep.trace.times, problem), {}, sweep, pulses)
    assert pulses
    reader = _EnvelopeReader(sweep, pulses, settings)
    return Oscillogram(*reader.read(), sweep, pulses, reader.envelope)


def _with_warnings(refused: Refusal, *warnings: str) -> Refusal:
    """Append warnings to a refusal's advice, since a refusal has no field for them."""
    return replace(refused, advice=" ".join([refused.advice, *(f"Also, {w}." for w in warnings)]))


class _EnvelopeReader:
    """The reader of a blood pressure from the envelope of a sweep that holds heartbeats."""

    def __init__(self, sweep: Sweep, pulses: Pulses, settings: OscillometrySettings) -> None:
        self._sweep, self._pulses, self._settings = sweep, pulses, settings
        self._published = settings.preset == "published"
        self.envelope = Envelope.of(pulses, polynomial_order=7 if self._published else None)
        self._features = flank_features(self.envelope, sweep.direction)
        self._curves, self._warnings = _rig_curves(settings, sweep)
        if not pulses.is_steady:
            self._warnings.append(_IRREGULAR_WARNING)

    def read(self) -> tuple[Reading | Refusal, dict[str, Estimate]]:
        """Return the reading or the refusal, and each estimator's pressures."""
        sweep, envelope, settings = self._sweep, self.envelope, self._settings
        sbp_ratio, dbp_ratio = _RATIOS["published" if self._published else sweep.direction]
        sbp = envelope.above.crossing(settings.sbp_ratio or sbp_ratio)
        dbp = envelope.below.reaching(settings.dbp_ratio or dbp_ratio)
        # A shallow dip is no proof that systolic was passed, unless the sweep went far beyond it.
        is_far_beyond = sweep.trace.pressure.max() > _FAR_ABOVE_PEAK * envelope.peak_pressure
        if not (
            sbp
            and self._has_feature_for("sbp")
            and (envelope.above.crossing(_FADED) or is_far_beyond)
        ):
            return self._refusal(_no_systolic(sweep, envelope)), {}
        if vanished := _vanished_pulses(self._pulses, envelope):
            return self._refusal(vanished), {}
        if not (dbp and self._has_feature_for("dbp")):
            known = self._calibrated("sbp", sbp) if envelope.has_levelled_off else None
            return self._refusal(_no_diastolic(sweep, envelope), known), {}

        ratio, slope = Estimate(sbp, dbp), derivative(envelope)
        model = model_fit(self._pulses, envelope, ratio)
        pair = np.array(combine(sweep.direction, ratio, slope, model))
        estimates = {"ratio": ratio, "derivative": slope, "model": model}
        estimates["combined"] = Estimate(*pair.mean(axis=0).tolist())
        own_ratios = settings.sbp_ratio and settings.dbp_ratio and settings.estimator == "combined"
        chosen = estimates["ratio" if self._published or own_ratios else settings.estimator]
        return self._reading(chosen, float(np.ptp(pair, axis=0).max())), estimates

    def _has_feature_for(self, side: str) -> bool:
        """Return whether the flank reaches the point, if any, that the calibration reads."""
        return side not in self._curves or self._curves[side].feature in self._features

    def _calibrated(self, side: str, otherwise: float) -> float:
        """Return the calibration's pressure for `side`, or `otherwise` if it has no curve."""
        curve = self._curves.get(side)
        return round(float(curve(self._features[curve.feature])) if curve else otherwise, 1)

    def _refusal(self, problem: Problem, sbp: float | None = None) -> Refusal:
        """Return a refusal that keeps the heart rate, and `sbp` if that is known."""
        refused = refusal(METHOD, self._sweep.trace.times, problem)
        known = {"hr": round(self._pulses.heart_rate, 1)}
        if sbp is None:
            return replace(refused, partial=known)
        warnings = (*self._warnings, *plausibility_warnings(sbp, None))
        return _with_warnings(replace(refused, partial={"sbp": sbp} | known), *warnings)

    def _reading(self, estimate: Estimate, disagreement: float) -> Reading | Refusal:
        """Turn an estimate into a reading, or refuse if it does not fit the envelope."""
        pulses, peak = self._pulses, self.envelope.peak_pressure
        pressures, _ = pulses.by_pressure()
        inside = int(((pressures >= estimate.dbp) & (pressures <= estimate.sbp)).sum())
        sbp, dbp = self._calibrated("sbp", estimate.sbp), self._calibrated("dbp", estimate.dbp)
        if not estimate.dbp < peak < estimate.sbp or sbp - dbp < _NARROWEST_MMHG or inside < 2:
            return self._refusal(_NO_ENVELOPE)

        near = (pulses.pressures > estimate.dbp - 10) & (pulses.pressures < estimate.sbp + 10)
        disturbed = max(pulses.disturbed_share, float(pulses.artefact[near].mean()))
        warnings = []
        if disturbed > _DISTURBED_WARN:
            warnings.append(f"movement or lost data spoilt {disturbed:.0%} of the pulses")
        if inside < 4:
            warnings.append(
                f"only {inside} pulses lie between diastolic and systolic: sweep more slowly"
            )
        if disagreement > _DISAGREEMENT_MMHG:
            warnings.append(f"the estimators differ by {disagreement:.0f} mmHg")
        agreement = max(1 - disagreement / (2 * _DISAGREEMENT_MMHG), 0)
        quality = pulses.regularity * (1 - disturbed) * min(inside / 5, 1) * agreement
        if implausible := plausibility_warnings(sbp, dbp):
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
            warnings=(*warnings, *self._warnings, *implausible),
            features={"pulses": float(len(pressures)), **self._features},
        )


def _rig_curves(settings: OscillometrySettings, sweep: Sweep) -> tuple[dict[str, Curve], list[str]]:
    """Return the calibration's curves that apply to this sweep, and a warning if it is unused."""
    curves = settings.calibration.curves if settings.calibration else {}
    if curves and (settings.estimator, settings.preset) != ("combined", "default"):
        return {}, ["the calibration is not used, since an estimator or a preset is set"]
    if not all(curve.feature.startswith(sweep.direction) for curve in curves.values()):
        return {}, [f"the calibration is not used, since it was not made on {sweep.direction}"]
    own_ratios = {"sbp": settings.sbp_ratio, "dbp": settings.dbp_ratio}
    return {side: curve for side, curve in curves.items() if not own_ratios[side]}, []


def cycle_warnings(results: Sequence[Reading | Refusal]) -> tuple[str, ...]:
    """Return a warning that says which of several measurements the last reading is.

    There is none if no result is a reading, or if only the last one is.
    """
    measured = [at for at, result in enumerate(results) if isinstance(result, Reading)]
    if not measured or (len(measured) == 1 and measured[0] == len(results) - 1):
        return ()
    which = "the last"
    if isinstance(last := results[-1], Refusal):
        which = f"number {measured[-1] + 1}: a later one was refused ({last.cause})"
    return (f"there are {len(results)} measurements here, and this is {which}. See --all",)


def measure_oscillometric(
    times: npt.ArrayLike, pressure: npt.ArrayLike, settings: OscillometrySettings | None = None
) -> Oscillogram:
    """Measure blood pressure and heart rate from the pulses in a cuff's pressure.

    `times` are in seconds and `pressure` is in mmHg. The samples need no trimming, and may be
    uneven or missing (NaN). Of several cycles, the last that gives a reading is taken. There is one
    result, so `direction="both"` in `settings` is taken as `auto`.

    Return an `Oscillogram`, which holds the reading or the refusal, and each estimator's pressures.
    """
    settings = settings or OscillometrySettings()
    times, pressure = finite_samples(times, pressure, LONGEST_S)
    if len(times) and (problem := sampling_problem(times, _LOWEST_RATE_HZ, 0)):
        return Oscillogram(refusal(METHOD, times, problem))
    if not (sweeps := sweeps_in(times, pressure, settings.direction)):
        return Oscillogram(refusal(METHOD, times, no_sweep(times, pressure, settings.direction)))

    cycles = [_read_cycle(cycle, settings) for cycle in cycles_of(sweeps)]
    measured = [cycle for cycle in cycles if isinstance(cycle.result, Reading)]
    best = (measured or [cycle for cycle in cycles if cycle.envelope] or cycles)[-1]
    # A leg without heartbeats, such as a slow fill or a cuff left to sag, was no measurement.
    for warning in cycle_warnings([cycle.result for cycle in cycles if cycle.envelope]):
        best = _warn(best, warning)
    # The median filter keeps a lone wild sample from counting.
    if (highest := scipy.ndimage.median_filter(pressure, 3).max()) > _SAFE_MMHG:
        peak = f"{highest:.0f} mmHg"
        best = _warn(best, f"the cuff passed the safe limit of {_SAFE_MMHG} mmHg, reaching {peak}")
    return best


def _read_cycle(cycle: list[Sweep], settings: OscillometrySettings) -> Oscillogram:
    """Read a cycle's deflation, or its inflation if the deflation is refused.

    The deflation is preferred because the pump is off during it. If it does not span systolic,
    that refusal stands.
    """
    last = _read_sweep(cycle[-1], settings)
    if len(cycle) == 1 or isinstance(last.result, Reading) or last.result.cause == NO_SYSTOLIC:
        return last
    rising = _read_sweep(cycle[0], settings)
    if isinstance(rising.result, Refusal):
        return last
    return _warn(rising, f"read on inflation, as the deflation was refused ({last.result.cause})")


def _warn(oscillogram: Oscillogram, text: str) -> Oscillogram:
    result = oscillogram.result
    if isinstance(result, Refusal):
        return replace(oscillogram, result=_with_warnings(result, text))
    return replace(oscillogram, result=replace(result, warnings=(*result.warnings, text)))
