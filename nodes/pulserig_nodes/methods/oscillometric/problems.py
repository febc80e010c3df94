"""Why a sweep gives no reading, or a doubtful one, in words that are true of that sweep."""

import numpy as np

from pulserig import Array
from pulserig_nodes.methods.oscillometric.envelope import Envelope
from pulserig_nodes.methods.oscillometric.pulses import SLACK_CUFF_MMHG, Pulses
from pulserig_nodes.methods.oscillometric.strokes import (
    is_let_down_in_strokes,
    is_pumped_in_strokes,
)
from pulserig_nodes.methods.oscillometric.sweeps import MIN_DURATION_S, Sweep
from pulserig_nodes.samples import Problem, mean_rate

NO_SYSTOLIC = "sweep does not span systolic"
NO_DIASTOLIC = "sweep does not span diastolic"
NO_ENVELOPE = (
    "no clear envelope",
    "the pulses do not rise to one broad top. Keep still, sweep slowly and repeat.",
)
SAFE_MMHG = 300
DISTURBED_WARN = 0.2

_DISTURBED_REFUSE = 0.4
_MOVEMENT_MMHG = 3.0
_NOISY_MMHG = 0.15  # within the pulses' band; it hides a thin arm's pulses
_UNSEEN_MMHG = 15.0  # more than an ordinary sweep moves in a beat
_MAY_BE_CLOSED_MMHG = 95
_FURTHER_MMHG = 20
_USUAL_SBP = (70, 250)
_USUAL_DBP = (35, 150)
_NARROWEST_MMHG = 15
_VANISHED = 0.2  # a step below strong pulses, an artery's are still about half as tall
_ONE_LEVEL_MMHG, _A_STEP_MMHG = 2.0, 15.0


def no_sweep(times: Array, pressure: Array, direction: str) -> Problem:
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


def pulse_problem(sweep: Sweep, pulses: Pulses | None) -> Problem | None:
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
    if sweep.trace.missing.mean() > DISTURBED_WARN:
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
    """A valve's jerks are tall too, but they never raise the pressure."""
    pressure = sweep.trace.pressure
    rise = (pressure - np.minimum.accumulate(pressure)).max()
    return bool(min(np.quantile(pulses.heights, 0.9), rise) > _MOVEMENT_MMHG)


def no_systolic(sweep: Sweep, envelope: Envelope) -> Problem:
    seen, reached = envelope.pressures[-1], sweep.trace.pressure.max()
    if reached - seen > _UNSEEN_MMHG:
        remedy = (
            f"From there to {reached:.0f} none could be measured. Keep still, and sweep slowly."
        )
    elif reached + _FURTHER_MMHG > SAFE_MMHG:
        remedy = "Do not inflate higher: check the sensor's unit and zero, and the cuff's size."
    else:
        seen, remedy = reached, "Inflate higher."
    return NO_SYSTOLIC, f"the pulses had not faded at {seen:.0f} mmHg. {remedy}"


def no_diastolic(sweep: Sweep, envelope: Envelope) -> Problem:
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


def vanished_pulses(pulses: Pulses, envelope: Envelope) -> Problem | None:
    """Strong pulses that give way to a flat line would pass for the fall at diastolic."""
    pressures, heights = pulses.by_pressure()
    above = pressures - pressures[0]
    last, before = heights[above < _ONE_LEVEL_MMHG], heights[above < _A_STEP_MMHG]
    strong = min(before.max(), envelope.maximum)
    is_flat = len(last) > 1 and np.median(last) < _VANISHED * strong
    if not (is_flat and strong > envelope.maximum / 2):
        return None
    return NO_DIASTOLIC, (
        f"strong pulses stop at once at {pressures[0]:.0f} mmHg, as an artery's do not. "
        "Look for a stuck sensor or a kinked hose."
    )


def implausibility(sbp: float, dbp: float | None) -> tuple[str, ...]:
    """A warning, if the rig is likelier to be wrong than a person to have this pressure."""
    is_usual = _USUAL_SBP[0] <= sbp <= _USUAL_SBP[1]
    if dbp is not None:
        is_usual &= _USUAL_DBP[0] <= dbp <= _USUAL_DBP[1] and sbp - dbp >= _NARROWEST_MMHG
    warning = (
        "this pressure is implausible: check the sensor's unit, zero and calibration, "
        "and confirm it with another monitor"
    )
    return () if is_usual else (warning,)
