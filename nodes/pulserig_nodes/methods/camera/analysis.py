"""Check the frames of a fingertip on a camera, and measure the pulse in their colours."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import numpy.typing as npt
import scipy
from pydantic import Field

from pulserig import Array, InputError, MethodSettings, Reading, Refusal
from pulserig.toolkit import with_pressure
from pulserig_nodes.methods.beats.detection import LOWEST_RATE_HZ, Beats
from pulserig_nodes.methods.beats.pulse import measure_pulse
from pulserig_nodes.samples import Mask, finite_samples, mean_rate, refusal, sampling_problem

METHOD = "camera"
COLOURS = ("red", "green", "blue")

_SHORTEST_S = 7.5
_BLACK_SHARE = 0.02
"""A frame is black if it has at most this share of the median frame's brightness."""
_WHITE_LEVEL = 250
"""A frame is white if all its colours reach this level, out of 255."""
_PUBLISHED_MIN_RED = 128
_FEATURES = (
    "systolic_time",
    "diastolic_time",
    "cycle_time",
    "w1",
    "third_width",
    "rmssd_ms",
    "sdnn_ms",
)


class CameraSettings(MethodSettings):
    """The settings of the method `camera`."""

    calibration_kinds = ("camera", "bp")

    seconds: float = Field(default=20, ge=8, le=600)
    """How long one measurement lasts in a launch."""
    colour: Literal["auto", "red", "green", "blue"] = "auto"
    """Which colour to read. `auto` takes the one whose pulse has the best quality."""
    preset: Literal["default", "published"] = "default"
    """`published` needs a mean red of 128, and takes the heart rate from its spectrum."""


@dataclass(frozen=True)
class Fingertip:
    """The result of `measure_camera`, with the colour and the beats that it rests on."""

    result: Reading | Refusal
    """The reading, with its heart rate in beats a minute, or the reason why there is none."""
    colour: str = "red"
    """The colour that was read: `red`, `green` or `blue`."""
    beats: Beats | None = None
    """The heartbeats in that colour, or None if the frames were refused before the search."""


def measure_camera(
    times: npt.ArrayLike, frames: npt.ArrayLike, settings: CameraSettings | None = None
) -> Fingertip:
    """Measure the heart rate and the pulse's timing from a fingertip on a camera.

    `frames` has a row for each of `times`, which are in seconds. A row holds the frame's mean red,
    green and blue, from 0 to 255. With a calibration in `settings`, the reading also has a blood
    pressure in mmHg.

    Return a `Fingertip`, which holds the reading or the refusal, and the beats.
    """
    settings = settings or CameraSettings()
    times, frames = np.asarray(times, float), np.asarray(frames, float)
    if problem := sampling_problem(times, LOWEST_RATE_HZ, _SHORTEST_S):
        return Fingertip(refusal(METHOD, times, problem))
    if frames.shape != (len(times), len(COLOURS)):
        raise InputError(f"frames {frames.shape} must have three colours for each time")
    published = settings.preset == "published"
    usable = _usable(frames, published)
    if usable.mean() < 0.5:
        advice = f"{1 - usable.mean():.0%} of the frames are too dark or too bright. "
        advice += "Cover the lens and the lit flash with a fingertip."
        return Fingertip(refusal(METHOD, times, ("no finger", advice)))

    colours = COLOURS[: 1 if published else 3] if settings.colour == "auto" else (settings.colour,)
    traces = {c: finite_samples(times[usable], frames[usable, COLOURS.index(c)]) for c in colours}
    pulses = {colour: measure_pulse(*trace, even_gain=False) for colour, trace in traces.items()}
    colour = max(pulses, key=lambda c: pulses[c].clarity)
    result, beats = replace(pulses[colour].result, method=METHOD), pulses[colour].beats
    if isinstance(result, Refusal):
        return Fingertip(result, colour, beats)
    unusable = f"{(~usable).sum()} frames were too dark or too bright"
    spectral_hr = _spectral_rate(*traces[colour]) if published else None
    result = replace(
        result,
        hr=spectral_hr or result.hr,
        warnings=result.warnings + (() if usable.all() else (unusable,)),
        features={name: result.features[name] for name in _FEATURES if name in result.features},
    )
    return Fingertip(with_pressure(result, settings), colour, beats)


def _usable(frames: Array, published: bool) -> Mask:
    """Mark the frames that are neither too dark nor too bright.

    The brightest colour differs between phones, so by default only black and white are ruled out.
    """
    if published:
        return frames[:, 0] >= _PUBLISHED_MIN_RED
    brightest = np.nan_to_num(np.abs(frames)).max(axis=1)
    lit = brightest > _BLACK_SHARE * np.median(brightest)
    return np.asarray(lit & ((frames.min(axis=1) < _WHITE_LEVEL) | (brightest > 255)))


def _spectral_rate(times: Array, values: Array) -> float | None:
    """Return the heart rate in bpm as the mean peak of 6 s spectra, or None if too short."""
    rate = mean_rate(times)
    size, hop = round(6 * rate), round(0.5 * rate)
    if len(values) < size + rate:
        return None
    band = scipy.signal.butter(2, [40 / 60, 240 / 60], "bandpass", fs=rate, output="sos")
    pulse = scipy.signal.sosfilt(band, values - values[0])[round(rate) :]
    hz, _, power = scipy.signal.spectrogram(pulse, rate, "hann", size, size - hop, nfft=8 * size)
    inside = (hz >= 40 / 60) & (hz <= 240 / 60)
    return round(60 * float(hz[inside][power[inside].argmax(axis=0)].mean()), 1)
