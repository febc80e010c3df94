"""From a cuff's pressure to a reading, or to the reason why there is none."""

from dataclasses import dataclass, field, replace

import numpy as np
import numpy.typing as npt
from scipy import ndimage

from pulserig import Reading, Refusal
from pulserig_nodes.methods.oscillometric import estimators
from pulserig_nodes.methods.oscillometric.envelope import Envelope
from pulserig_nodes.methods.oscillometric.estimators import Estimate
from pulserig_nodes.methods.oscillometric.pulses import Pulses, find_pulses
from pulserig_nodes.methods.oscillometric.settings import OscillometrySettings
from pulserig_nodes.methods.oscillometric.sweeps import MIN_DURATION_S, Sweep, sweeps_in
from pulserig_nodes.samples import finite_samples, refusal, too_little

METHOD = "oscillometric"

_RATIOS = {"inflation": (0.7, 0.7), "deflation": (0.45, 0.7), "published": (0.55, 0.85)}
_LOWEST_RATE_HZ = 15
_LONGEST_S = 4 * 3600
_SAFE_MMHG = 300
_FADED = 0.55
_FAR_ABOVE_PEAK = 1.6
_MOVEMENT_MMHG = 3.0
_DISTURBED_REFUSE, _DISTURBED_WARN = 0.4, 0.2
_DISAGREEMENT_MMHG = 25.0

_NO_SYSTOLIC = "sweep does not span systolic"


@dataclass(frozen=True)
class Oscillogram:
    """The result, and how far the analysis got. Only `result` and `estimates` are public."""

    result: Reading | Refusal
    estimates: dict[str, Estimate] = field(default_factory=dict)
    """(sbp, dbp) by estimator."""
    sweep: Sweep | None = None
    pulses: Pulses | None = None
    envelope: Envelope | None = None


def measure_oscillometric(
    times: npt.ArrayLike, pressure: npt.ArrayLike, settings: OscillometrySettings | None = None
) -> Oscillogram:
    """Measure blood pressure from cuff `pressure` (mmHg) at `times` (s), untrimmed.

    Samples may be uneven, or missing (NaN). Of several cycles, the last that answers is read.
    """
    settings = settings or OscillometrySettings()
    times, pressure = finite_samples(times, pressure, _LONGEST_S)
    end = float(times[-1]) if len(times) else 0.0
    if len(times) < 2 or end - times[0] < MIN_DURATION_S:
        return Oscillogram(
            refusal(METHOD, end, ("no sweep", "the signal is too short to hold one."))
        )
    if problem := too_little(times, _LOWEST_RATE_HZ, MIN_DURATION_S):
        return Oscillogram(refusal(METHOD, end, problem))

    sweeps = sweeps_in(times, pressure)
    sweeps = [sweep for sweep in sweeps if settings.direction in ("auto", sweep.direction)]
    if not sweeps:
        way = {"auto": "rises or falls", "inflation": "rises", "deflation": "falls"}
        advice = (
            f"the pressure ({pressure.min():.0f} to {pressure.max():.0f} mmHg) never "
            f"{way[settings.direction]} steadily. Sweep it at 2 to 10 mmHg/s."
        )
        return Oscillogram(refusal(METHOD, end, ("no sweep", advice)))

    cycles = [_read_cycle(cycle, settings) for cycle in _cycles(sweeps)]
    answered = [cycle for cycle in cycles if isinstance(cycle.result, Reading)]
    best = (answered or cycles)[-1]
    if len(answered) > 1:
        best = _warn(best, f"there are {len(answered)} measurements here, and this is the last")
    if (highest := ndimage.median_filter(pressure, 3).max()) > _SAFE_MMHG:  # not a lone sample
        peak = f"{highest:.0f} mmHg"
        best = _warn(best, f"the cuff passed the safe limit of {_SAFE_MMHG} mmHg, reaching {peak}")
    return best


def _cycles(sweeps: list[Sweep]) -> list[list[Sweep]]:
    cycles: list[list[Sweep]] = []
    for sweep in sweeps:
        if cycles and (cycles[-1][-1].direction, sweep.direction) == ("inflation", "deflation"):
            cycles[-1].append(sweep)
        else:
            cycles.append([sweep])
    return cycles


def _read_cycle(cycle: list[Sweep], settings: OscillometrySettings) -> Oscillogram:
    """The falling sweep is free of the pump, so the rising one only stands in for it."""
    last = _read_sweep(cycle[-1], settings)
    if len(cycle) == 1 or isinstance(last.result, Reading) or last.result.cause == _NO_SYSTOLIC:
        return last
    rising = _read_sweep(cycle[0], settings)
    if isinstance(rising.result, Refusal):
        return last
    return _warn(rising, f"read on inflation, as the deflation was refused ({last.result.cause})")


def _read_sweep(sweep: Sweep, settings: OscillometrySettings) -> Oscillogram:
    end = float(sweep.trace.times[-1])
    pulses = find_pulses(sweep.trace)
    if problem := _pulse_problem(sweep, pulses):
        return Oscillogram(refusal(METHOD, end, problem), {}, sweep, pulses)
    assert pulses

    published = settings.preset == "published"
    envelope = Envelope.of(pulses, polynomial_order=7 if published else None)
    sbp_ratio, dbp_ratio = _RATIOS["published" if published else sweep.direction]
    sbp = envelope.above.crossing(settings.sbp_ratio or sbp_ratio)
    dbp = envelope.below.crossing(settings.dbp_ratio or dbp_ratio)
    low, high = sweep.trace.pressure.min(), sweep.trace.pressure.max()
    # A shallow dip is no proof that systolic was passed, unless the sweep went far beyond it.
    faded = envelope.above.crossing(_FADED) or high > _FAR_ABOVE_PEAK * envelope.peak_pressure
    if sbp is None or not faded:
        advice = f"the pulses had not faded at {high:.0f} mmHg. Inflate higher."
        return Oscillogram(
            refusal(METHOD, end, (_NO_SYSTOLIC, advice)), {}, sweep, pulses, envelope
        )
    if dbp is None:
        advice = f"the pulses were still strong at {low:.0f} mmHg. Sweep down to 40 mmHg."
        too_high = refusal(METHOD, end, ("sweep does not span diastolic", advice))
        return Oscillogram(too_high, {}, sweep, pulses, envelope)

    ratio, slope = Estimate(sbp, dbp), estimators.derivative(envelope)
    model = estimators.model_fit(pulses, envelope, ratio)
    pair = np.array(estimators.combine(sweep.direction, ratio, slope, model))
    estimates = {"ratio": ratio, "derivative": slope, "model": model}
    estimates["combined"] = Estimate(*pair.mean(axis=0).tolist())
    own_ratios = settings.sbp_ratio and settings.dbp_ratio and settings.estimator == "combined"
    chosen = estimates["ratio" if published or own_ratios else settings.estimator]
    result = _reading(sweep, pulses, envelope, chosen, float(np.ptp(pair, axis=0).max()))
    return Oscillogram(result, estimates, sweep, pulses, envelope)


def _pulse_problem(sweep: Sweep, pulses: Pulses | None) -> tuple[str, str] | None:
    if pulses and pulses.are_heartbeats and pulses.disturbed_share <= _DISTURBED_REFUSE:
        return None
    if sweep.trace.missing.mean() > _DISTURBED_WARN:
        return "too many gaps", "much of the sweep's data was lost. Check the sensor's link."
    if pulses and (pulses.are_heartbeats or pulses.crest > _MOVEMENT_MMHG):
        return "too much movement", "jolts hide the pulses. Rest the arm, keep still and repeat."
    return "no pulse", (
        "there is no train of heartbeats in the sweep. "
        "Check that the cuff is snug on a bare arm, and sweep slowly."
    )


def _reading(
    sweep: Sweep, pulses: Pulses, envelope: Envelope, estimate: Estimate, disagreement: float
) -> Reading | Refusal:
    end, (sbp, dbp) = float(sweep.trace.times[-1]), estimate
    pressures, _ = pulses.by_pressure()
    inside = int(((pressures >= dbp) & (pressures <= sbp)).sum())
    if not dbp < envelope.peak_pressure < sbp or sbp - dbp < 10 or inside < 2:
        advice = "the pulses do not rise to one broad top. Keep still, sweep slowly and repeat."
        return refusal(METHOD, end, ("no clear envelope", advice))

    near = (pulses.pressures > dbp - 10) & (pulses.pressures < sbp + 10)
    disturbed = max(pulses.disturbed_share, float(pulses.artefact[near].mean()))
    doubts = {
        f"movement or lost data spoilt {disturbed:.0%} of the pulses": disturbed > _DISTURBED_WARN,
        f"only {inside} pulses lie between diastolic and systolic: sweep more slowly": inside < 4,
        f"the estimators differ by {disagreement:.0f} mmHg": disagreement > _DISAGREEMENT_MMHG,
        "the heartbeat is irregular, which makes this method less sure": not pulses.is_steady,
    }
    agreement = max(1 - disagreement / (2 * _DISAGREEMENT_MMHG), 0)
    quality = pulses.regularity * (1 - disturbed) * min(inside / 5, 1) * agreement
    return Reading(
        time=end,
        method=METHOD,
        sbp=round(sbp, 1),
        dbp=round(dbp, 1),
        map=round(envelope.peak_pressure, 1),
        hr=round(pulses.heart_rate, 1),
        quality=round(quality, 2),
        direction=sweep.direction,
        warnings=tuple(text for text, applies in doubts.items() if applies),
    )


def _warn(oscillogram: Oscillogram, text: str) -> Oscillogram:
    result = oscillogram.result
    if isinstance(result, Refusal):
        return replace(oscillogram, result=replace(result, advice=f"{result.advice} Also, {text}."))
    return replace(oscillogram, result=replace(result, warnings=(*result.warnings, text)))
