"""Turn a cuffless method's features into a blood pressure, using a calibration."""

from dataclasses import replace

from pulserig.calibration import Calibration
from pulserig.errors import InputError, suggest
from pulserig.messages import Reading, mean_pressure
from pulserig.methods.settings import MethodSettings

_PLAUSIBLE_MMHG = (20, 300)
_RANGE_MARGIN = 0.1
"""How far a feature may lie outside a curve's range without a warning, as a share of that range."""


def with_pressure(reading: Reading, settings: MethodSettings) -> Reading:
    """Return `reading` with the pressures, in mmHg, that the calibration in `settings` gives.

    Warnings are added if the calibration is old, is another subject's or is used outside its range.
    Impossible pressures are left out, with a warning. Without a calibration the reading is returned
    unchanged, and a second call changes nothing.
    """
    if not (calibration := settings.calibration):
        return reading
    features = {"hr": reading.hr or 0.0, **reading.features}
    warnings = _calibration_warnings(calibration, settings)
    pressures: dict[str, float] = {}
    baselines: dict[str, float] = {}
    for target, curve in calibration.curves.items():
        if missing := [name for name in curve.features if name not in features]:
            raise InputError(
                f"the calibration needs the feature '{missing[0]}', which {reading.method} "
                f"did not give. {suggest(missing[0], features)}"
            )
        value, (low, high) = curve.feature_in(features), curve.valid
        pressures[target] = float(curve(value))
        if curve.mean:
            baselines[f"baseline_{target}"] = curve.mean
        if not low - _RANGE_MARGIN * (high - low) <= value <= high + _RANGE_MARGIN * (high - low):
            warnings.append(
                f"{curve.feature} is {value:.4g}, outside the calibration's range of "
                f"{low:.4g} to {high:.4g}"
            )
    if mean := pressures.get("map"):
        ratios = {"sbp": settings.sbp_per_map, "dbp": settings.dbp_per_map}
        pressures = {target: ratio * mean for target, ratio in ratios.items()} | pressures
    plausible = all(_PLAUSIBLE_MMHG[0] < p < _PLAUSIBLE_MMHG[1] for p in pressures.values())
    if not plausible or pressures.get("sbp", 999) <= pressures.get("dbp", 0):
        warnings.append("the calibration gives an impossible pressure here, so none is shown")
        pressures = {}
    if "sbp" in pressures and "dbp" in pressures:
        pressures.setdefault("map", mean_pressure(pressures["sbp"], pressures["dbp"]))
    rounded = {target: round(pressure, 1) for target, pressure in pressures.items()}
    return replace(
        reading,
        sbp=rounded.get("sbp"),
        dbp=rounded.get("dbp"),
        map=rounded.get("map"),
        warnings=tuple(dict.fromkeys([*reading.warnings, *warnings])),
        features={**reading.features, **baselines},
    )


def _calibration_warnings(calibration: Calibration, settings: MethodSettings) -> list[str]:
    """Return warnings for a calibration that is too old or may be another subject's."""
    warnings = []
    if calibration.subject and not settings.subject:
        warnings.append(
            f"the calibration holds only for {calibration.subject}; no subject was named"
        )
    elif calibration.subject and calibration.subject != settings.subject:
        warnings.append(
            f"the calibration is another subject's: {calibration.subject}, not {settings.subject}"
        )
    age = (settings.measured_on - calibration.date.date()).days if calibration.date else 0
    if age > settings.max_age_days:
        warnings.append(f"the calibration is stale: it is {age} days old. Calibrate again")
    return warnings
