"""Measure the pulse arrival time, from each R peak to the four landmarks of its pulse."""

from dataclasses import dataclass, replace

from pydantic import Field

from pulserig import Array, MethodSettings, Reading, Refusal
from pulserig.toolkit import with_pressure
from pulserig_nodes.methods.beats.detection import POINTS, Beats
from pulserig_nodes.methods.beats.pulse import measure_pulse
from pulserig_nodes.methods.pat.lag import EARLIEST_S, LATEST_S, find_lags
from pulserig_nodes.methods.pat.lead import ecg_sampling_problem
from pulserig_nodes.methods.pat.r_peaks import Polarity, RPeaks, find_r_peaks
from pulserig_nodes.methods.ptt.delays import (
    NO_PAIRS,
    QUALITY_PER_WARNING,
    Delays,
    delay_warnings,
    delays_to,
    pair_events,
    span_of,
    summary,
    too_few_pairs,
    without_outliers,
)
from pulserig_nodes.samples import Problem, Samples, finite_samples, refusal

METHOD = "pat"

_LEAST_COVERED = 0.1
"""R peaks that cover less than this share of the signal were found by chance."""
_WELL_COVERED = 0.8
"""A reading gets a warning if R peaks cover less than this share of the signal."""
_NOT_IN_STEP = (
    "not in step",
    "the pulses keep no steady delay from the R peaks. "
    "Are both signals from one person, on one clock?",
)


class PatSettings(MethodSettings):
    """The settings of the method `pat`."""

    calibration_kinds = ("pat", "bp")

    ecg_polarity: Polarity = "auto"
    """Whether the peak or the trough of each ECG beat is timed. `auto` takes the larger."""
    channel_delay_ms: float = Field(default=0, ge=-10_000, le=10_000)
    """By how much the device delays the PPG against the ECG. It is subtracted."""


@dataclass(frozen=True)
class Arrival:
    """The result of `measure_pat`, with the arrival times of each beat."""

    result: Reading | Refusal
    """The reading, with features such as `pat_msus` in ms, or the reason why there is none."""
    r_peaks: RPeaks
    """All the R peaks that were found in the ECG."""
    beats: Beats
    """All the heartbeats that were found in the PPG."""
    times: Array
    """The time of each R peak that was paired with a clean pulse, in seconds."""
    delays: Delays
    """For each landmark (`psus`, `ssus`, `msus`, `peak`), each pair's arrival time in seconds."""


def measure_pat(ecg: Samples, ppg: Samples, settings: PatSettings | None = None) -> Arrival:
    """Measure the time that the pulse takes to arrive after each R peak of an ECG.

    `ecg` and `ppg` are each a pair (times, values), with the times in seconds on one clock and the
    values in any unit. The channel delay in `settings` is subtracted. With a calibration, the
    reading also has a blood pressure in mmHg.

    Return an `Arrival`, which holds the reading or the refusal, and each beat's arrival times.
    """
    settings = settings or PatSettings()
    peaks, pulse = find_r_peaks(*ecg, settings.ecg_polarity), measure_pulse(*ppg)
    pulses = pulse.beats.msus - settings.channel_delay_ms / 1000
    lags = find_lags(peaks.times, pulses)
    first, second = pair_events(peaks.times, pulses, lags[0]) if len(lags) else NO_PAIRS
    first, second = first[is_clean := pulse.beats.clean[second]], second[is_clean]
    times = peaks.times[first]
    delays = delays_to(pulse.beats, second, dict.fromkeys(POINTS, times), settings.channel_delay_ms)

    result: Reading | Refusal
    if problem := _ecg_problem(peaks, ecg, ppg):
        result = refusal(METHOD, pulse.result.time, problem)
    elif isinstance(pulse.result, Refusal):
        result = replace(pulse.result, method=METHOD, advice=f"in the PPG, {pulse.result.advice}")
    elif problem := too_few_pairs(delays) if len(lags) else _NOT_IN_STEP:
        result = refusal(METHOD, pulse.result.time, problem)
    else:
        result = _reading(peaks, pulse.result, delays, len(lags), span_of(ecg, ppg), settings)
    return Arrival(result, peaks, pulse.beats, times, delays)


def _ecg_problem(peaks: RPeaks, ecg: Samples, ppg: Samples) -> Problem | None:
    """Return why the signal given as the ECG cannot be used, or None if it can."""
    if problem := ecg_sampling_problem(finite_samples(*ecg)[0]):
        return problem[0], f"in the ECG, {problem[1]}"
    if _is_an_ecg(peaks, ecg):
        return None
    if _is_an_ecg(find_r_peaks(*ppg), ppg):
        return "no ECG", "the signal given as the PPG is one. Are the two swapped?"
    return "no ECG", "it has no train of R peaks. Are the electrodes on, and is this the ECG?"


def _is_an_ecg(peaks: RPeaks, signal: Samples) -> bool:
    return bool(peaks.intervals.sum() > _LEAST_COVERED * span_of(signal))


def _reading(
    peaks: RPeaks,
    pulse: Reading,
    delays: Delays,
    pairings: int,
    span_s: float,
    settings: PatSettings,
) -> Reading:
    hr = 60 / float(peaks.intervals.mean())
    kept = {point: without_outliers(values) for point, values in delays.items()}
    features = {
        "beats": float(len(delays["msus"])),
        "ecg_polarity": -1.0 if peaks.inverted else 1.0,
    }
    if pairings > 1:
        features["pairings"] = float(pairings)
    features |= summary(METHOD, kept, settings.channel_delay_ms)
    features |= {f"ppg_{name}": value for name, value in pulse.features.items()}

    timing_warnings = _range_warnings(features["pat_msus"]) + delay_warnings(delays, span_s, hr)
    warnings = [f"PPG {warning}" for warning in pulse.warnings]
    # Each R peak stands for a whole beat, and so do the first and the last.
    covered = min(len(peaks) * 60 / hr / span_s, 1.0)
    if covered < _WELL_COVERED:
        lost_s = (1 - covered) * span_s
        warnings.append(f"no ECG was found in {lost_s:.0f} of {span_s:.0f} s. Is a lead off?")
    reading = Reading(
        time=pulse.time,
        method=METHOD,
        hr=round(hr, 1),
        quality=round(
            min(pulse.quality or 0, covered) * QUALITY_PER_WARNING ** len(timing_warnings), 2
        ),
        warnings=(*timing_warnings, *warnings),
        features=features,
    )
    return with_pressure(reading, settings)


def _range_warnings(pat_ms: float) -> list[str]:
    """Return a warning if the arrival time is outside the physiological range."""
    if EARLIEST_S <= pat_ms / 1000 <= LATEST_S:
        return []
    return [
        f"not physiological: a pulse arrives in {1000 * EARLIEST_S:.0f} to {1000 * LATEST_S:.0f} "
        f"ms, not {pat_ms:.0f}. The device probably delays one signal, so only changes count. "
        "If you know its delay, set channel_delay_ms"
    ]
