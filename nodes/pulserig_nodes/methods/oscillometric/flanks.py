"""Where the envelope's flanks pass fixed heights: the features from which a rig is calibrated."""

import re

from pulserig import Calibration
from pulserig_nodes.methods.oscillometric.envelope import Envelope
from pulserig_nodes.methods.oscillometric.sweeps import Direction

CANDIDATES = {"sbp": "*flation_sbp_*", "dbp": "*flation_dbp_*"}
FEATURE = re.compile(r"(?P<direction>(in|de)flation)_(?P<side>[sd]bp)_[3-8]0")

# Higher up, a flank is too flat to place a point on it; lower down, the pulses' floor begins.
_PERCENTS = range(30, 81, 10)


def flank_features(envelope: Envelope, direction: Direction) -> dict[str, float]:
    """`deflation_dbp_40` is the diastolic pressure that a ratio of 0.4 gives on deflation."""
    return {
        f"{direction}_{side}_{percent}": round(pressure, 1)
        for side, flank in (("sbp", envelope.above), ("dbp", envelope.below))
        for percent in _PERCENTS
        if (pressure := flank.crossing(percent / 100)) is not None
    }


def check_curves(calibration: Calibration) -> None:
    for target, curve in calibration.curves.items():
        if not (named := FEATURE.fullmatch(curve.feature)) or named["side"] != target:
            raise ValueError(
                f"its calibration takes {target} from '{curve.feature}', which is no point on the "
                "envelope. Make it with `calibrate bp --method oscillometric --from STUDY`"
            )
