"""Combine the three cuff methods by their quality."""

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

_ODD_ONE_MMHG, _DISAGREEMENT_MMHG = 15.0, 12.0
_TEACHES_FROM_QUALITY = 0.7


class FusionSettings(OscillometrySettings):
    """The settings of the method `fusion`."""

    learn_ratios: bool = True
    """Whether a launch reads each cycle with the ratios that the sounds of earlier ones showed."""


@dataclass(frozen=True)
class Fusion:
    result: Reading | Refusal
    parts: list[Reading | Refusal]
    oscillogram: Oscillogram
    taps: Array


def measure_fusion(
    pressure: Samples,
    audio: Samples | None = None,
    ppg: Samples | None = None,
    settings: FusionSettings | None = None,
) -> Fusion:
    """Measure one blood pressure from a cuff's pressure, its sounds and the pulse beyond it.

    Each signal is given as (times, values). A part that fails is left out, with a warning.
    """
    settings = settings or FusionSettings()
    oscillogram = measure_oscillometric(*pressure, settings)
    listening = KorotkoffSettings(direction=settings.direction, preset=settings.preset)
    heard = measure_korotkoff(audio, pressure, listening) if audio else None
    parts = [oscillogram.result, *([heard.result] if heard else [])]
    if ppg:
        parts.append(measure_ppg_occlusion(ppg, pressure, settings.direction))
    result = fuse(parts)
    if isinstance(result, Reading) and heard:
        result = replace(result, features={**result.features, **_ratios(oscillogram, heard)})
    return Fusion(result, parts, oscillogram, heard.taps if heard else np.empty(0))


def fuse(parts: list[Reading | Refusal]) -> Reading | Refusal:
    """A part that is refused counts only if no other has the same number."""
    readings = [part for part in parts if isinstance(part, Reading)]
    refused = [part for part in parts if isinstance(part, Refusal)]
    fused, features, disagreement = _vote(readings)
    if "dbp" not in fused:
        known, of_parts, _ = _vote([part.partial_reading for part in refused])
        return replace(refused[0], method=METHOD, partial=known | fused | of_parts | features)
    warnings = [f"without {part.method} ({part.cause})" for part in refused]
    warnings += [f"{r.method}: {warning}" for r in readings for warning in r.warnings]
    if disagreement > _DISAGREEMENT_MMHG:
        warnings.append(f"the methods disagree by {disagreement:.0f} mmHg")
    quality = max(r.quality or 0 for r in readings) * min(
        _DISAGREEMENT_MMHG / (disagreement or 1), 1
    )
    measured_map = readings[0].map and fused["dbp"] < readings[0].map < fused["sbp"]
    return Reading(
        time=readings[0].time,
        method=METHOD,
        sbp=fused["sbp"],
        dbp=fused["dbp"],
        map=readings[0].map
        if measured_map
        else round(mean_pressure(fused["sbp"], fused["dbp"]), 1),
        hr=fused["hr"],
        quality=round(quality, 2),
        direction=readings[0].direction,
        warnings=tuple(warnings),
        features=features | {"disagreement": round(disagreement, 1)},
    )


def _vote(readings: list[Reading]) -> tuple[dict[str, float], dict[str, float], float]:
    """The weighted means, each part's pressures as features, and how far apart those are."""
    fused, features, disagreement = dict[str, float](), dict[str, float](), 0.0
    for name in ("sbp", "dbp", "hr"):
        if not (given := {r: value for r in readings if (value := getattr(r, name)) is not None}):
            continue
        values = np.array([*given.values()])
        weights = np.array([max(r.quality or 0, 0.05) ** 2 for r in given])
        if len(values) > 2:  # two that agree outvote the third
            weights *= np.abs(values - np.median(values)) <= _ODD_ONE_MMHG
        fused[name] = round(float(np.average(values, weights=weights)), 1)
        if name != "hr":
            features |= {f"{r.method.replace('-', '_')}_{name}": v for r, v in given.items()}
            disagreement = max(disagreement, float(np.ptp(values)))
    return fused, features, disagreement


def _ratios(oscillogram: Oscillogram, heard: Auscultation) -> dict[str, float]:
    """The envelope's heights at the auscultatory pressures: this subject's own ratios."""
    envelope, felt, taps = oscillogram.envelope, oscillogram.result, heard.result
    if not (envelope and isinstance(felt, Reading) and isinstance(taps, Reading)):
        return {}
    pressures = np.array([taps.sbp, taps.dbp], float)
    ratios = np.interp(pressures, envelope.pressures, envelope.heights) / envelope.maximum
    sound = (taps.quality or 0) >= _TEACHES_FROM_QUALITY and felt.direction == "deflation"
    if not (sound and pressures[1] < envelope.peak_pressure < pressures[0]):
        return {}
    if ratios.min() < 0.2 or ratios.max() > 0.95:
        return {}
    return {"sbp_ratio": round(float(ratios[0]), 3), "dbp_ratio": round(float(ratios[1]), 3)}
