"""Combine the readings of the three cuff methods, weighted by their quality."""

from dataclasses import dataclass, replace

import numpy as np

from pulserig import Array, Reading, Refusal
from pulserig.toolkit import mean_pressure
from pulserig_nodes.methods.fusion.ppg_occlusion import measure_ppg_occlusion
from pulserig_nodes.methods.korotkoff.analysis import (
    Auscultation,
    KorotkoffSettings,
    measure_korotkoff,
)
from pulserig_nodes.methods.oscillometric.analysis import (
    Oscillogram,
    OscillometrySettings,
    measure_oscillometric,
)
from pulserig_nodes.samples import Samples

METHOD = "fusion"

_OUTLIER_MMHG = 15.0
"""Of three parts, one that lies further than this from the median is left out."""
_DISAGREEMENT_MMHG = 12.0
_MIN_QUALITY_FOR_RATIOS = 0.7
"""A subject's ratios are learnt only from a Korotkoff reading of at least this quality."""


class FusionSettings(OscillometrySettings):
    """The settings of the method `fusion`."""

    learn_ratios: bool = True
    """Whether a launch reads each cycle with the ratios that the sounds of earlier ones showed."""


@dataclass(frozen=True)
class Fusion:
    """The result of `measure_fusion`, with the parts that it combines."""

    result: Reading | Refusal
    """The combined reading, with its pressures in mmHg, or the reason why there is none."""
    parts: list[Reading | Refusal]
    """The result of oscillometry, then those of the sounds and the PPG if they were given."""
    oscillogram: Oscillogram
    """The whole result of the oscillometric part."""
    taps: Array
    """The time of each Korotkoff tap, in seconds. It is empty without a sound."""


def measure_fusion(
    pressure: Samples,
    audio: Samples | None = None,
    ppg: Samples | None = None,
    settings: FusionSettings | None = None,
) -> Fusion:
    """Measure one blood pressure from a cuff's pressure, its sounds and the pulse beyond it.

    Each signal is a pair (times, values), with the times in seconds on one clock. `pressure` is in
    mmHg. `audio` and `ppg` are optional and may be in any unit, and the PPG is from a finger of the
    cuff's arm. `settings` are those of oscillometry, and its direction also holds for the other
    parts. A part that fails is left out, with a warning.

    Return a `Fusion`, which holds the reading or the refusal, and each part's own.
    """
    settings = settings or FusionSettings()
    oscillogram = measure_oscillometric(*pressure, settings)
    sound_settings = KorotkoffSettings(direction=settings.direction, preset=settings.preset)
    auscultation = measure_korotkoff(audio, pressure, sound_settings) if audio else None
    parts = [oscillogram.result]
    if auscultation:
        parts.append(auscultation.result)
    if ppg:
        parts.append(measure_ppg_occlusion(ppg, pressure, settings.direction))
    result = fuse(parts)
    if isinstance(result, Reading) and auscultation:
        result = replace(result, features={**result.features, **_ratios(oscillogram, auscultation)})
    return Fusion(result, parts, oscillogram, auscultation.taps if auscultation else np.empty(0))


def fuse(parts: list[Reading | Refusal]) -> Reading | Refusal:
    """Combine the parts into one reading, or into a refusal if no reading has a diastolic.

    A refused part's numbers appear only in that refusal, and only where no reading has them.
    """
    readings = [part for part in parts if isinstance(part, Reading)]
    refused = [part for part in parts if isinstance(part, Refusal)]
    fused, features, disagreement = _weighted_means(readings)
    if "dbp" not in fused:
        known, of_parts, _ = _weighted_means([part.partial_reading for part in refused])
        return replace(refused[0], method=METHOD, partial=known | fused | of_parts | features)
    warnings = [f"without {part.method} ({part.cause})" for part in refused]
    warnings += [f"{r.method}: {warning}" for r in readings for warning in r.warnings]
    if disagreement > _DISAGREEMENT_MMHG:
        warnings.append(f"the methods disagree by {disagreement:.0f} mmHg")
    quality = max(r.quality or 0 for r in readings) * min(
        _DISAGREEMENT_MMHG / (disagreement or 1), 1
    )
    is_map_usable = readings[0].map and fused["dbp"] < readings[0].map < fused["sbp"]
    return Reading(
        time=readings[0].time,
        method=METHOD,
        sbp=fused["sbp"],
        dbp=fused["dbp"],
        map=readings[0].map
        if is_map_usable
        else round(mean_pressure(fused["sbp"], fused["dbp"]), 1),
        hr=fused["hr"],
        quality=round(quality, 2),
        direction=readings[0].direction,
        warnings=tuple(warnings),
        features=features | {"disagreement": round(disagreement, 1)},
    )


def _weighted_means(readings: list[Reading]) -> tuple[dict[str, float], dict[str, float], float]:
    """Average the readings' pressures and heart rates, weighted by their quality squared.

    Return the means, each part's pressures as features, and how far those differ in mmHg.
    """
    fused, features, disagreement = dict[str, float](), dict[str, float](), 0.0
    for name in ("sbp", "dbp", "hr"):
        if not (given := {r: value for r in readings if (value := getattr(r, name)) is not None}):
            continue
        values = np.array([*given.values()])
        weights = np.array([max(r.quality or 0, 0.05) ** 2 for r in given])
        if len(values) > 2:  # two that agree outvote the third
            weights[np.abs(values - np.median(values)) > _OUTLIER_MMHG] = 0
        fused[name] = round(float(np.average(values, weights=weights)), 1)
        if name != "hr":
            features |= {f"{r.method.replace('-', '_')}_{name}": v for r, v in given.items()}
            disagreement = max(disagreement, float(np.ptp(values)))
    return fused, features, disagreement


def _ratios(oscillogram: Oscillogram, auscultation: Auscultation) -> dict[str, float]:
    """Return this subject's own ratios: the envelope's heights at the Korotkoff pressures.

    The result is empty unless both readings are good enough to learn from.
    """
    envelope, cuff, taps = oscillogram.envelope, oscillogram.result, auscultation.result
    if not (envelope and isinstance(cuff, Reading) and isinstance(taps, Reading)):
        return {}
    pressures = np.array([taps.sbp, taps.dbp], float)
    ratios = np.interp(pressures, envelope.pressures, envelope.heights) / envelope.maximum
    is_reliable = (taps.quality or 0) >= _MIN_QUALITY_FOR_RATIOS and cuff.direction == "deflation"
    if not (is_reliable and pressures[1] < envelope.peak_pressure < pressures[0]):
        return {}
    if ratios.min() < 0.2 or ratios.max() > 0.95:
        return {}
    return {"sbp_ratio": round(float(ratios[0]), 3), "dbp_ratio": round(float(ratios[1]), 3)}
