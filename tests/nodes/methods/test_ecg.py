"""R peaks and the pulse arrival time."""

from pathlib import Path

import numpy as np
import pytest

from pulserig import Series
from pulserig.registry import METHODS
from pulserig.toolkit import apply
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_launch import launch
from pulserig_nodes import PatSettings, find_r_peaks, measure_pat
from pulserig_nodes.methods.pat.lag import find_lags
from tests.support import save_table
from tests.support.ecg import CONDITIONS, drawn, f1, read_record, spoilt, tally
from tests.support.signals import pulse

TIMES, ECG, PEAKS = drawn()
NOISE = np.random.default_rng(1).normal(size=len(TIMES))
NO_ECG = {
    "rail": np.full(len(TIMES), 3.0),
    "quiet": NOISE / 100,
    "noise": 2 * NOISE,
    "drift": NOISE.cumsum() / 10,
    "crackle": NOISE**3 / 5,
    "clipped hum": (9 * np.sin(314 * TIMES)).clip(-3, 3),
    "square wave": 3 * np.sign(np.sin(7 * TIMES)),
    "pulse wave": pulse(60, 250)[1],
}


@pytest.fixture(scope="module")
def records(real_recordings):
    return [read_record(path, 60) for path in sorted(real_recordings.glob("ppg-rhythm/*.gz"))]


def subject(seconds=30, **settings):
    times, wave = pulse(seconds, 250, **settings)
    return (times, SimulatedSubject(SubjectSettings(**settings)).ecg(times)), (times, wave)


@pytest.mark.parametrize("condition", [c for c in CONDITIONS if c != "white noise"])
def test_real_r_peaks(records, condition):
    assert len(records) == 17
    found = [tally(find_r_peaks(*spoilt(r, condition)).times, r.peaks, r.trusted) for r in records]
    assert f1(found) >= 0.995


@pytest.mark.parametrize(
    "heart",
    [
        {"rate": 100},
        {"hr": 30},
        {"hr": 220},
        {"t_wave": (2, 0.045)},
        {"t_wave": (-1.2, 0.03), "hr": 130},
        {"ectopic_every": 2},
        {"ectopic_every": 5},
        {"ectopic_every": 2, "ectopic": ((3, 0, 0.025), (-1, 0.25, 0.06))},
    ],
    ids=str,
)
def test_each_r_peak_is_placed_between_the_samples(heart):
    times, ecg, peaks = drawn(seconds=30, **heart)
    for sign in (1, -1):
        assert find_r_peaks(times, sign * ecg).times == pytest.approx(peaks, abs=0.003)


@pytest.mark.parametrize("junk", NO_ECG)
def test_what_is_no_ecg_has_no_r_peaks_and_spoils_no_others(junk):
    assert measure_pat((TIMES, NO_ECG[junk]), pulse(60)).result.cause == "no ECG"
    found = find_r_peaks(TIMES, np.where(abs(TIMES - 27.75) < 7.45, NO_ECG[junk], ECG))
    assert found.times == pytest.approx(PEAKS[abs(PEAKS - 27.75) > 7.45], abs=0.003)


def test_a_lead_that_is_off_is_told_and_is_no_low_sample_rate():
    (times, ecg), ppg = subject()
    ecg[(times > 5) & (times < 15)] = np.nan
    result = measure_pat((times[::2], ecg[::2]), ppg).result
    assert result.hr == pytest.approx(72, abs=2)
    assert ["Is a lead off?" in warning for warning in result.warnings] == [True]
    assert measure_pat((times[::5], ecg[::5]), ppg).result.cause == "sample rate too low"


def test_the_pulse_arrives_sooner_at_a_higher_pressure():
    low, high = (measure_pat(*subject(sbp=sbp)).result for sbp in (100, 160))
    assert low.warnings == high.warnings == ()
    transit_ms = 110 * (np.exp(20 / 250) - np.exp(-40 / 250))
    assert low.features["pat_msus"] - high.features["pat_msus"] == pytest.approx(transit_ms, abs=1)


@pytest.mark.parametrize("late_ms", [-400, 300, 833, 1900])
def test_a_delayed_ppg_is_paired_with_its_own_beats_and_flagged(late_ms):
    ecg, (times, wave) = subject()
    true, late = measure_pat(ecg, (times, wave)).result, (times + late_ms / 1000, wave)
    result = measure_pat(ecg, late).result
    assert result.features["pat_msus"] == pytest.approx(true.features["pat_msus"] + late_ms, abs=1)
    assert result.warnings[0].startswith("not physiological")
    known = measure_pat(ecg, late, PatSettings(channel_delay_ms=late_ms)).result
    assert known.features["pat_msus"] == pytest.approx(true.features["pat_msus"], abs=1)
    assert (known.warnings, known.features["channel_delay_ms"]) == ((), late_ms)


def test_a_paced_heart_gets_the_shortest_possible_lag():
    peaks = np.arange(0, 30, 0.8)
    assert find_lags(peaks, peaks + 0.85) == pytest.approx(
        [0.85, 1.65, 2.45, 0.05, -0.75], abs=0.01
    )


def test_real_monitors_delay_their_ppg(records):
    results = [measure_pat((r.times, r.ecg), (r.times, r.ppg)).result for r in records]
    pats = np.array([result.features["pat_msus"] for result in results])
    assert (pats.min(), pats.max()) == pytest.approx((410, 630), abs=40)
    assert ["not physiological" in str(r.warnings) for r in results] == list(pats > 450)
    steady = ["pairings" in result.features for result in results]
    assert (any(steady[:10]), any(steady[10:])) == (False, True)  # the first ten fibrillate


def test_signals_that_do_not_belong_together_are_refused():
    ecg, ppg = subject()
    assert measure_pat(ecg, pulse(hr=85, seed=4)).result.cause == "not in step"
    assert "swapped" in measure_pat(ppg, ecg).result.advice
    assert measure_pat(ecg, (ppg[0], 0 * ppg[1])).result.cause == "no pulse"


def test_few_beats_are_flagged():
    ecg, (times, wave) = subject(120)
    result = measure_pat(ecg, (times[:3500], wave[:3500])).result
    assert result.warnings[0].startswith("few beats")


def test_analyze_gives_the_r_peaks_and_each_beat(cli):
    (times, ecg), (_, wave) = subject(10)
    table = save_table("a.csv", time=times, EKG=-ecg, pleth=wave)
    result = cli("analyze", "pat", table, "--json").json
    assert (len(result["r_peaks_s"]), result["beats"]) == pytest.approx((12, 12), abs=1)
    assert list(result["pat_ms"]) == sorted(result["pat_ms"], key=result["pat_ms"].get)
    signals = {"ecg": Series(times, ecg), "ppg": Series(times, wave)}
    beats = apply(METHODS.load("pat")(PatSettings()), signals).beats
    assert {*beats["time_s"].round(4)} <= {*result["r_peaks_s"]}
    assert beats["pat_msus_ms"] == pytest.approx(result["pat_ms"]["msus"], abs=5)


def test_a_subject_is_calibrated_and_then_measured(cli):
    quick = {"seconds": 6, "rest": 0, "rate": 125}
    options = [word for key, value in quick.items() for word in ("--set", f"{key}={value}")]
    cli(
        "calibrate",
        "bp",
        "--method",
        "pat",
        "--sim",
        "--name",
        "a",
        "--subject",
        "A",
        "--set",
        "tests=3",
        *options,
    )
    assert Path("calibrations/a.yaml").exists()
    settings = quick | {"calibration": "a", "sim.sbp": 130, "sim.hr": 75}
    [reading] = launch("ecg-ppg", sim=True, fast=True, settings=settings).readings
    assert reading.sbp == pytest.approx(130, abs=6)
