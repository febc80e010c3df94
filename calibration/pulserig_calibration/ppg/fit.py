"""Measure an optical sensor's levels, colours and noise, and fit its SpO2 curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pulserig import Array, Calibration, InputError, PulserigError, Refusal, Settings
from pulserig_calibration.stats.fitting import Fit, Fitted, check_model, fit_curve
from pulserig_calibration.tables.points import Point, column_of
from pulserig_drivers.max3010x import registers
from pulserig_drivers.max3010x.i2c_settings import Max3010xI2cSettings
from pulserig_nodes import Beats, measure_pulse
from pulserig_nodes.methods.ptt.analysis import pair_beats
from pulserig_nodes.methods.spo2.ratio import SWAPPED_RATIO, WINDOW_S, ratio_of_ratios
from pulserig_nodes.samples import SD_PER_MAD

_MIN_SPO2_SPAN = 10.0

_TARGET_LEVEL = 0.55
"""The level at which to set each colour's peak, as a share of the converter's full scale."""
_MAX_MA = 30.0
_ONE_SITE_MS = 15.0
"""The longest delay between two channels that is put down to the sensors, not to their sites.

The pulse takes longer than this from an ear to a finger, and two amplifiers differ by less.
"""


@dataclass
class PpgFindings:
    """The measurements, recommended settings and notes gathered about an optical sensor."""

    findings: dict[str, float] = field(default_factory=dict)
    settings: dict[str, bool | int | float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    signals: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    def level(self, condition: str, channels: Mapping[str, Array]) -> None:
        """Record each channel's mean level under a `condition`, such as dark or ambient."""
        self.findings |= {f"{n}_{condition}": float(v.mean()) for n, v in channels.items()}

    def pulse(self, times: Array, channels: Mapping[str, Array], device: Settings | None) -> None:
        """Record each channel's level, noise and polarity, and compare the channels.

        The signals must come from a still finger of a person who breathes room air. `device` holds
        the driver's settings, if the signals come from one.
        """
        self.signals = {name: (times, values) for name, values in channels.items()}
        pulses = {name: measure_pulse(times, values) for name, values in channels.items()}
        for name, pulse in pulses.items():
            if isinstance(pulse.result, Refusal):
                raise PulserigError(f"{name}: {pulse.result.reason}")
            self._measure_channel(name, channels[name], pulse.result.features["systolic_amplitude"])
            self.findings[f"{name}_polarity"] = -1 if pulse.beats.inverted else 1
            self.notes += [f"{name}: {warning}" for warning in pulse.result.warnings]
        if len(pulses) > 1:
            self._measure_delay({name: pulse.beats for name, pulse in pulses.items()})
        if "red" in channels and "ir" in channels:
            self._compare_colours(times, channels, device)

    def _measure_delay(self, beats: Mapping[str, Beats]) -> None:
        """Record the delay from ear to finger, or else from the first channel to the second."""
        first, second, *_ = ("ear", "finger") if {"ear", "finger"} <= beats.keys() else beats
        if not len(delays := pair_beats(beats[first], beats[second])[1]["msus"]):
            return
        delay = 1000 * float(np.median(delays))
        self.findings |= {"channel_delay_ms": delay, f"{second}_delay_ms": delay}
        if abs(delay) > _ONE_SITE_MS:
            self.notes.append(
                f"{second} is {delay:+.0f} ms after {first}. Unless both were on one site, "
                "that is a transit time, and must not be subtracted from others"
            )

    def _measure_channel(self, name: str, values: Array, height: float) -> None:
        """Record a channel's level, noise and perfusion. `height` is its pulse amplitude."""
        level, dark = float(values.mean()), self.findings.get(f"{name}_dark", 0)
        # Third differences remove nearly all of the pulse, and multiply white noise by √20.
        noise = SD_PER_MAD * float(np.median(np.abs(np.diff(values, 3)))) / np.sqrt(20)
        self.findings |= {f"{name}_level": level, f"{name}_noise": float(noise)}
        if level - dark > height:
            self.findings[f"{name}_perfusion_percent"] = 100 * height / (level - dark)
        if self.findings.get(f"{name}_ambient", dark) - dark > 0.05 * abs(level):
            self.notes.append(f"{name}: room light is over 5 % of the signal. Shade the sensor")

    def _compare_colours(
        self, times: Array, channels: Mapping[str, Array], device: Settings | None
    ) -> None:
        """Record the ratio of ratios, and whether red and infrared are swapped."""
        ratio = ratio_of_ratios(times, channels["red"], channels["ir"])
        swapped = (ratio or 0) > SWAPPED_RATIO
        if ratio:
            self.findings["ratio"] = 1 / ratio if swapped else ratio
            self.settings["swap_red_ir"] = swapped != getattr(device, "swap_red_ir", False)
        if swapped:
            self.notes.append("red pulses deeper than infrared: the two were swapped, now undone")
        if isinstance(device, Max3010xI2cSettings):
            self._choose_currents(channels, device, swapped)

    def _choose_currents(
        self, channels: Mapping[str, Array], device: Max3010xI2cSettings, swapped: bool
    ) -> None:
        """Choose LED currents that put both colours near mid-scale, and a range that allows them.

        Of the ranges that need no more than the highest current, the nearest to the present one is
        used.
        """
        tops = np.array([channels["red"].max(), channels["ir"].max()]) / registers.FULL_SCALE
        if tops.max() > 0.99:
            self.notes.append("it clips, so the currents are a guess. Calibrate again with them")
        needed = (
            np.array([device.red_ma, device.ir_ma])
            * _TARGET_LEVEL
            / tops.clip(1e-3)
            / device.range_na
        )
        ranges = [r for r in registers.RANGES_NA if needed.max() * r <= _MAX_MA]
        range_na = min(ranges or registers.RANGES_NA[:1], key=lambda r: abs(r - device.range_na))
        steps = (needed * range_na / registers.MA_PER_STEP).round().clip(1, 255)
        red, ir = (steps * registers.MA_PER_STEP).round(1).tolist()
        if swapped:
            red, ir = ir, red
        self.settings |= {"red_ma": red, "ir_ma": ir, "range_na": range_na}


def spo2_points(times: Array, red: Array, ir: Array, spo2: tuple[Array, Array]) -> list[Point]:
    """Return a ratio and an SpO2 for each window with a pulse and a steady oximeter reading.

    `spo2` holds the oximeter's times and values.
    """
    points = []
    for start in np.arange(times[0], times[-1] - 0.9 * WINDOW_S, WINDOW_S) if len(times) else ():
        inside = (times >= start) & (times < start + WINDOW_S)
        shown = spo2[1][(spo2[0] >= start) & (spo2[0] < start + WINDOW_S)]
        ratio = ratio_of_ratios(times[inside], red[inside], ir[inside])
        if ratio and len(shown) and np.ptp(shown) <= 3:
            points.append({"ratio": ratio, "spo2": float(shown.mean())})
    return points


def fit_ppg(survey: PpgFindings, points: Sequence[Point] | None, model: str | None) -> Fitted:
    """Make a calibration from the survey, with an SpO2 curve unless `points` is None.

    If the curve cannot be fitted, the survey is kept and the result gives the reason. If the survey
    is empty too, an error is raised.
    """
    fits, refusal = {}, ""
    check_model(model or "linear", ("linear", "quadratic"))
    try:
        fits = {} if points is None else {"spo2": _spo2_curve(points, model or "linear")}
    except InputError as error:
        if not survey.findings:
            raise PulserigError(f"no SpO2 curve: {error}") from error
        refusal = f"no SpO2 curve: {error}"
    calibration = Calibration(
        kind="ppg",
        curves={name: fit.curve for name, fit in fits.items()},
        settings=survey.settings,
        findings=survey.findings,
        notes=tuple(survey.notes),
        points=tuple(points or ()),
    )
    return Fitted(calibration, fits, refusal=refusal, signals=survey.signals)


def _spo2_curve(points: Sequence[Point], model: str) -> Fit:
    spo2 = column_of(points, "spo2")
    if len(spo2) and np.ptp(spo2) < _MIN_SPO2_SPAN:
        raise InputError(
            f"the SpO2 span is too narrow: {spo2.min():.0f} to {spo2.max():.0f} %, "
            f"and a curve needs {_MIN_SPO2_SPAN:g} points of it."
        )
    fit = fit_curve(column_of(points, "ratio"), spo2, model, feature="ratio")
    if (fit.r or 0) > -0.7:
        raise InputError("SpO2 does not fall as the ratio rises. Are red and infrared swapped?")
    return fit
