"""Every method through `analyze`, and every bundled protocol under --sim."""

from pathlib import Path

import numpy as np
import pytest

from pulserig import Recording
from pulserig.registry import METHODS
from pulserig_drivers import SimulatedSubject
from pulserig_launch import launch, replay
from tests.support import save_table, write

NOISE = np.random.default_rng(0).normal(size=(8000, 10))
JUNK = {
    "noise": (200, 100 + NOISE),
    "flat": (200, 100 + 0 * NOISE),
    "no finger": (200, (1900 + 2 * NOISE).round()),
    "heart rates": (2, 70 + NOISE[:240].cumsum(axis=0) / 5),
}


@pytest.mark.parametrize("junk", JUNK)
def test_every_method_refuses_junk_with_the_cause(cli, junk):
    rate, values = JUNK[junk]
    roles = ("ppg", "ecg", "audio", "proximal", "distal", "red", "ir", "green", "blue", "pressure")
    ramp = np.linspace(30, 200, len(values))
    columns = dict(zip(roles, values.T.round(3), strict=True))
    path = save_table(
        "a.csv", **columns | {"pressure": ramp[::-1] + values[:, -1] / 50, "force": ramp}
    )
    for method in METHODS.names():
        ran = cli("analyze", method, path, "--rate", 201 if rate > 2 else 2, "--json")
        assert (ran.status, ran.json["ok"]) == (1, False), method
        assert ran.json["cause"] in (
            ("no pulse", "no taps", "no ECG") if rate > 2 else ("sample rate too low",)
        )


@pytest.mark.parametrize(
    ("protocol", "method", "methods", "settings"),
    [
        ("finger-press", "finger-press", ["finger-press"], {}),
        ("dual-ppg", "ptt", ["ptt"], {"seconds": 15}),
        ("dual-ppg-day", None, ["ptt", "manual"] * 2, {"seconds": 8, "tests": 2, "rest": 0}),
        ("ecg-ppg", "pat", ["pat"], {"seconds": 10, "rest": 0}),
        ("ring", "ring", ["ring", "nonin", "manual"] * 2, {}),
        ("camera", "camera", ["camera"], {}),
        ("ppg", "beats", ["beats"], {}),
    ],
)
def test_a_protocol_its_replay_and_its_plot(cli, protocol, method, methods, settings):
    outcome = launch(protocol, sim=True, fast=True, settings=settings)
    assert outcome.ok, outcome.reason
    assert [reading.method for reading in outcome.readings] == methods
    assert [reading.hr for reading in outcome.readings] == pytest.approx([72] * len(methods), abs=3)
    assert all(r.sbp is None for r in outcome.readings if r.method != "manual")
    assert replay(outcome.recording).readings == outcome.readings
    if method:
        result = cli("analyze", method, outcome.recording, "--plot", "a.png", "--json").json
        assert result["hr"] == pytest.approx(72, abs=2)
        assert Path("a.png").stat().st_size > 20_000


def test_the_study_protocol_refers_and_outlasts_a_lost_sensor():
    settings = {"sim.sbp": 150, "mic.rate": 500, "rest": 0, "sim.fault": "unplug"}
    settings |= {"sim.fault_device": "finger", "sim.fault_at": 70, "sim.fault_s": 999}
    outcome = launch("cuff-study", sim=True, fast=True, settings=settings)
    assert outcome.ok, outcome.reason
    first, second = (reading for reading in outcome.readings if reading.method == "fusion")
    assert (first.sbp, second.sbp, outcome.readings[-1].sbp) == pytest.approx([150] * 3, abs=8)
    assert "ppg_occlusion_sbp" in first.features.keys() - second.features.keys()
    assert len(list(Recording(outcome.recording).messages("category/referral"))) == 2


def test_an_optional_device_may_be_absent_but_no_part_of_the_cuff_is_optional(cli):
    write("{devices: {a: {driver: ring, port: ./none, optional: yes}}, procedure: [wait: 0.1]}")
    result = cli("launch", "protocol.yaml", "--json").json
    assert result["ok"]
    assert "going on without it" in result["warnings"][0]
    assert "cannot be optional" in cli("check", "cuff", "--set", "cuff.optional=yes").err


def test_a_measure_step_needs_a_node_that_it_can_start(cli):
    write("{include: ring, procedure: [measure: bp, measure: pb]}")
    errors = cli("check", "protocol.yaml").err
    assert "Add `start: run/measure`" in errors
    assert "unknown node 'pb'" in errors


@pytest.mark.parametrize(("name", "reference"), [("6-121-85", (121, 85)), ("1-96_63_2", (96, 63))])
def test_the_original_finger_press_files(cli, name, reference):
    subject, times = SimulatedSubject(), np.arange(0, 36, 0.01)
    counts = 1 / ((subject.finger_force(times) / 29877) ** (1 / 0.5854) + 1 / 1023)
    micros, ir = (times * 1e6 - 9e6) % 2**32, 1e5 - 1500 * subject.pulse(times, "pressing thumb")
    np.savetxt(f"{name}.csv", np.c_[micros, 100 * counts.round(), 0 * ir, ir], "%d", ", ")
    result = cli("analyze", "finger-press", f"{name}.csv", "--json").json
    assert (result["subject"], *result["reference"].values()) == (name[0], *reference)
    assert (result["features"]["peak"], result["force_unit"]) == (pytest.approx(95, abs=8), "mmHg")
    assert result["sbp"] is None


def test_real_presses_give_an_oscillogram_or_a_reason(cli, real_recordings):
    results = cli(
        "analyze", "finger-press", *real_recordings.glob("finger-press/*"), "--json"
    ).lines
    answered = [result["features"] for result in results if result["ok"]]
    assert (len(results), len(answered)) == (15, 13)
    assert all(f["ratio_dbp"] < f["peak"] < f["ratio_sbp"] for f in answered)
    assert all(result["cause"] for result in results if not result["ok"])


def test_files_as_saved(cli, real_recordings):
    def read(method, name, *flags):
        return cli("analyze", method, real_recordings / "as-saved" / name, *flags, "--json").json

    def beats(name):
        return read("beats", f"max30102_{name}", "--rate", 25)

    assert (beats("good.csv")["hr"], beats("good.csv")["warnings"]) == (
        pytest.approx(61, abs=2),
        [],
    )
    assert "movement" in beats("movement.csv")["warnings"][0]
    assert beats("no_finger")["cause"] == "no pulse"
    peaks = np.array(beats("pulse_stops.csv")["peaks_s"])
    assert np.histogram(peaks, [0, 31, 54, 70])[0] == pytest.approx([35, 0, 18], rel=0.15)
    assert "--rate" in read("beats", "max30102_ir.log")["reason"]
    assert beats("ir.log")["hr"] == pytest.approx(64, abs=2)
    assert "75% of its rows repeat" in read("beats", "max30102_repeated_rows.csv")["reason"]
    assert read("beats", "analog_timer_ms.csv")["hr"] == pytest.approx(63, abs=2)
    assert read("beats", "analog_datetime.csv")["hr"] == pytest.approx(98, abs=2)
    assert read("oscillometric", "cuff_one_row.csv", "--rate", 100)["ok"]
    assert (
        "300 mmHg"
        in read("oscillometric", "cuff_one_row_overpressure.csv", "--rate", 100)["warnings"][0]
    )
    saved, clean = (
        read("oscillometric", "cuff_matlab.mat"),
        read("oscillometric", "../cuff/inflation_02.csv.gz"),
    )
    assert (saved["sbp"], saved["dbp"]) == pytest.approx((clean["sbp"], clean["dbp"]), abs=0.5)
