"""Transit time, the ring, the camera and the finger press."""

from datetime import date

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from pulserig import InputError, Marker, Reading
from pulserig.testing import NodeHarness
from pulserig_drivers import SimulatedSubject
from pulserig_nodes import (
    CameraSettings,
    FingerPressSettings,
    PttSettings,
    RingSettings,
    measure_camera,
    measure_finger_press,
    measure_ptt,
    measure_ring,
)
from pulserig_nodes.methods.ring.method import RingNode
from tests.support.real import camera_errors
from tests.support.signals import pulse, stream

POINTS = ("psus", "ssus", "msus", "peak")


def calibration(kind, feature, model, valid=(0, 1000), **targets):
    curves = {
        target: {"model": model, "feature": feature, "parameters": parameters, "valid": valid}
        for target, parameters in targets.items()
    }
    return {"kind": kind, "subject": "ann", "date": "2026-01-01T09:00:00", "curves": curves}


@pytest.fixture(scope="module")
def two_site(real_recordings):
    paths = sorted(real_recordings.glob("two-site/*.gz"))
    tables = (np.loadtxt(path, delimiter=",", skiprows=1, usecols=(4, 3, 2)).T for path in paths)
    return [((ms - ms[0]) / 1000, ear, finger) for ms, ear, finger in tables]


def test_the_ear_leads_in_real_recordings(two_site):
    results = [measure_ptt((t, ear), (t, finger)).result for t, ear, finger in two_site]
    assert len(results) == 4
    for result in results:
        assert 18 < result.features["ptt_msus"] < 60
        assert min(result.features["ptt_psus"], result.features["ptt_ssus"]) > 0


@pytest.mark.parametrize("delay_ms", [7.3, 41.9, 180.0])
def test_a_known_delay_on_a_real_signal(two_site, delay_ms):
    for times, _, finger in two_site:
        times, finger = times[:16_000], finger[:16_000]
        late = CubicSpline(times, finger)(times[100:] - delay_ms / 1000)
        features = measure_ptt((times, finger), (times[100:], late)).result.features
        assert [features[f"ptt_{p}"] for p in POINTS] == pytest.approx([delay_ms] * 4, abs=1)


def test_a_dropped_beat_shifts_only_the_published_pairing():
    (times, ear), (_, finger) = pulse(site="ear"), pulse()
    first, last = np.flatnonzero(np.diff(1 * (finger > 0.5)) > 0)[[5, 6]] - 15
    finger[first:last] = finger[first]
    ptts = [
        measure_ptt((times, ear), (times, finger), PttSettings(preset=preset)).result.features[
            "ptt_msus"
        ]
        for preset in ("default", "published")
    ]
    assert ptts[0] == pytest.approx(50, abs=1)
    assert ptts[1] > 400


def test_the_validity_checks_and_the_exponential_model():
    ear, finger = pulse(site="ear"), pulse()
    assert measure_ptt(finger, ear).result.cause == "distal site leads"
    assert measure_ptt(ear, pulse(hr=90)).result.cause == "heart rates differ"
    assert measure_ptt(ear, finger).result.sbp is None
    model = calibration("ptt", "pwv_msus", "exponential", sbp={"a": 80, "b": 0.04})
    result = measure_ptt(ear, finger, PttSettings(arm_length=0.5, calibration=model)).result
    assert result.features["pwv_msus"] == pytest.approx(10, rel=0.02)
    assert result.sbp == pytest.approx(80 * np.exp(0.4), rel=0.01)


MEAN_VOLTAGE = calibration(
    "ring", "mean_voltage", "linear", (3.4, 3.6), map={"intercept": -540, "slope": 182}
)


def ring(level=3.4, hr=72, **settings):
    times, wave = pulse(rate=40, hr=hr)
    known = {"subject": "ann", "measured_on": date(2026, 1, 5), "calibration": MEAN_VOLTAGE}
    return measure_ring(times, level + 0.2 * wave, RingSettings(**known | settings)).result


def test_the_mean_voltage_model():
    result = ring()
    mean = 182 * result.features["mean_voltage"] - 540
    assert (result.map, result.sbp, result.dbp) == pytest.approx(
        [mean, 1.4307 * mean, 0.7846 * mean], abs=0.1
    )
    assert not result.warnings
    assert ring(preset="published").hr == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"subject": "bob"}, "another subject's"),
        ({"subject": ""}, "no subject was named"),
        ({"measured_on": date(2026, 3, 1)}, "stale: it is 59 days old"),
        ({"level": 3.7}, "outside the calibration's range"),
        ({"hr": 42}, "too low"),
        ({"hr": 130}, "too high"),
    ],
)
def test_warnings(change, warning):
    [given] = ring(**change).warnings
    assert warning in given


def test_an_impossible_pressure_is_withheld_and_a_foreign_feature_is_named():
    assert (ring(level=1).sbp, ring(level=1).hr) == (None, pytest.approx(72, abs=1))
    with pytest.raises(InputError, match="feature 'w1'"):
        ring(calibration=calibration("bp", "w1", "scale", sbp={"k": 1}))


def test_the_waveform_map():
    line = {"low": 3.57, "high": 3.8, "sbp": 120, "dbp": 80}
    node = NodeHarness(
        RingNode, calibration=calibration("ring", "high_voltage", "waveform", sbp=line)
    )
    stream(node, "voltage", 2, np.arange(2.0), "V", ring=np.array([3.85, 3.61]))
    assert node.signal("waveform")["pressure"] == pytest.approx([128.7, 87.0], abs=0.05)


def test_when_a_node_measures():
    times, wave = pulse(45, rate=40)
    wave[(times >= 10) & (times < 20)] = 0
    runs = [
        stream(NodeHarness(RingNode, ["start"], seconds=10), "voltage", n, times, "V", v=wave)
        for n in (3, 9999)
    ]
    assert runs[0].messages("reading") == runs[1].messages("reading")
    assert [round(r.time) for r in runs[0].messages("reading")] == [10, 30, 40]
    assert ["no pulse" in f.text for f in runs[0].faults] == [True]

    on_demand = NodeHarness(RingNode, seconds=10)
    on_demand.send("start", Marker(time=10, label=""))
    stream(on_demand, "voltage", 3, times, "V", v=wave)
    assert ([r.cause for r in on_demand.messages("refusal")], on_demand.messages("reading")) == (
        ["no pulse"],
        [],
    )


def test_real_camera_heart_rates(real_recordings):
    results = camera_errors(real_recordings)
    errors = np.abs([error for _, error in results if error is not None])
    assert len(errors) >= 0.85 * len(results) > 0
    assert errors.mean() <= 3.5


def test_a_phone_whose_red_is_dim_is_refused_only_by_the_published_rule(real_recordings):
    for path, reference in (("uw_100001", 57), ("uw_100003", 62)):
        frames = np.loadtxt(
            real_recordings / f"camera/{path}_rgb.csv.gz", delimiter=",", skiprows=1, max_rows=900
        )
        times = np.arange(900) / 30
        assert measure_camera(times, frames).result.hr == pytest.approx(reference, abs=4)
        assert (
            measure_camera(times, frames, CameraSettings(preset="published")).result.cause
            == "no finger"
        )


@pytest.mark.parametrize(
    ("model", "parameters", "formula"),
    [
        ("linear", {"intercept": 136, "slope": -52}, lambda t: 136 - 52 * t),
        ("quadratic", {"a0": 136, "a1": -52, "a2": 9}, lambda t: 136 - 52 * t + 9 * t**2),
        (
            "decay",
            {"s0": 60, "s1": 70, "s2": 9},
            lambda t: 60 + 70 * np.exp(-t) + 9 * t * np.exp(-t),
        ),
    ],
)
def test_the_camera_regressions(model, parameters, formula):
    times, wave = pulse(20, rate=30)
    frames = [220, 40, 15] - wave[:, None] * [4, 2, 0]
    settings = CameraSettings(
        preset="published", calibration=calibration("camera", "w1", model, sbp=parameters)
    )
    result = measure_camera(times, frames, settings).result
    assert (result.hr, result.features["w1"]) == pytest.approx((72, 60 / 72 / 3), rel=0.02)
    assert result.sbp == pytest.approx(formula(result.features["w1"]), abs=0.1)


def press(start=0, end=36, spoil=lambda times, mmhg: mmhg, **settings):
    subject, times = SimulatedSubject(), np.arange(start, end, 0.01)
    light = 1e5 - 1500 * subject.pulse(times, "pressing thumb")
    mmhg = spoil(times, 0.554 * subject.finger_force(times))
    return measure_finger_press(
        (times, mmhg), (times, light), FingerPressSettings(**settings)
    ).result


@pytest.mark.parametrize("preset", ["default", "published"])
def test_a_press_gives_points_but_no_pressure(preset):
    result = press(preset=preset)
    assert (result.sbp, result.dbp) == (None, None)
    for estimator in ("ratio", "derivative"):
        assert (
            result.features[f"{estimator}_dbp"]
            < result.features["peak"]
            < result.features[f"{estimator}_sbp"]
        )
    assert (result.features["ratio_sbp"], result.features["ratio_dbp"]) == pytest.approx(
        (120, 80), abs=12
    )


@pytest.mark.parametrize(("k", "flagged"), [(0.9, False), (1.2, True)])
def test_the_pre_hypertension_flag(k, flagged):
    model = calibration("finger-press", "ratio_sbp", "scale", sbp={"k": k}, dbp={"k": 0.6})
    result = press(calibration=model)
    assert result.features["prehypertension"] == flagged
    assert any("pre-hypertension" in warning for warning in result.warnings) == flagged


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"end": 16}, "press too light"),
        ({"start": 14.5}, "press began too hard"),
        ({"spoil": lambda t, p: 100 + 0 * p}, "no press"),
        ({"spoil": lambda t, p: 20 + 200 * (t > 20)}, "press too fast"),
        ({"spoil": lambda t, p: p - 70 * (abs(t - 20) < 1)}, "unsteady press"),
    ],
)
def test_a_bad_press_is_rejected(how, cause):
    result = press(**how)
    assert not isinstance(result, Reading)
    assert result.cause == cause
