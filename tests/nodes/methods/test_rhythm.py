"""Irregular and slow hearts, their variability, and the table of beats."""

import numpy as np
import pytest

from pulserig import Reading, Series
from pulserig.testing import NodeHarness
from pulserig.toolkit import apply
from pulserig_nodes import BeatSettings, CameraSettings, find_beats, measure_pulse
from pulserig_nodes.methods.beats.method import PulseWave
from pulserig_nodes.methods.beats.nodes import HeartRateNode
from pulserig_nodes.methods.camera.method import Camera
from tests.support.real import f1_against_ecg, patients, phones, plain_variability, says
from tests.support.signals import beating, pulse, streamed_beats


@pytest.fixture(scope="module")
def fibrillating(real_recordings):
    return list(patients(real_recordings, "af_*", seconds=90).values())


def test_the_beats_of_fibrillation_are_found(fibrillating):
    found = [find_beats(person.times, person.ppg).peak for person in fibrillating]
    assert len(found) == 10
    assert f1_against_ecg(fibrillating, found) >= 0.956  # NeuroKit2 on these 90 s


def test_the_stream_finds_them_too_in_any_blocks(fibrillating):
    person = fibrillating[0]
    beats = streamed_beats(person.times, person.ppg)
    assert f1_against_ecg([person], [np.array([beat.time for beat in beats])]) >= 0.97
    assert streamed_beats(person.times, person.ppg, size=37) == beats


def test_fibrillation_is_irregular_and_has_its_rate(fibrillating):
    errors = []
    for person in fibrillating:
        reading = measure_pulse(person.times, person.ppg).result
        assert says(reading, "irregular")
        assert not says(reading, "movement")
        errors.append(reading.hr - 60 / np.diff(person.r_peaks).mean())
    assert np.median(np.abs(errors)) < 2


def test_phones_agree_with_the_chest_strap_and_seldom_warn(real_recordings):
    read = [(r, strap) for r, strap in phones(real_recordings) if isinstance(r, Reading)]
    assert len(read) >= 10
    assert np.mean([abs(r.hr - 60 / strap.mean()) for r, strap in read]) < 0.7
    for name in ("rmssd_ms", "sdnn_ms"):
        assert np.mean([abs(r.features[name] - plain_variability(s)[name]) for r, s in read]) < 6
    assert np.mean([says(r, "movement") or says(r, "irregular") for r, _ in read]) < 0.2


@pytest.mark.parametrize(
    ("intervals", "heights"),
    [
        ([1.12, 0.547], [1, 0.4]),
        ([1.167, 0.5], [1, 0.6]),
        ([1.067, 0.6], [1, 0.9]),
        ([1.15, 0.83, 0.52], [1, 1, 0.45]),
    ],
)
def test_bigeminy_and_trigeminy_keep_their_rate(intervals, heights):
    trace = beating(np.resize(intervals, 54), np.resize(heights, 54))
    reading = measure_pulse(*trace).result
    assert reading.hr == pytest.approx(72, abs=1.5)
    assert [warning.split(":")[0] for warning in reading.warnings] == ["irregular rhythm"]

    node = NodeHarness(HeartRateNode, beats=6)
    for beat in streamed_beats(*trace):
        node.send("beat", beat)
    assert node.signal("rate")["hr"][-20:] == pytest.approx(72, abs=2)
    assert "irregular" in node.faults[0].text


def test_a_slow_pulse_is_read_but_may_be_half_of_a_bigeminy():
    reading = measure_pulse(*beating([2.0] * 20, [1] * 20)).result
    assert reading.hr == pytest.approx(30, abs=0.2)
    assert says(reading, "slow pulse")
    assert reading.quality < 0.85


def test_one_early_beat_is_found_and_kept_out_of_the_variability():
    normal = 0.85 + 0.04 * np.sin(np.arange(60) * 1.3)
    intervals, heights = normal.copy(), np.ones(60)
    intervals[30:32], heights[30] = (0.5, 1.2), 0.3
    found = measure_pulse(*beating(intervals, heights))
    assert len(found.beats) == 59
    assert found.result.warnings == ()
    expected = plain_variability(normal)
    assert {name: found.result.features[name] for name in expected} == pytest.approx(
        expected, rel=0.05
    )


def test_a_few_beats_have_a_rate_but_no_variability():
    reading = measure_pulse(*pulse(5)).result
    assert reading.hr == pytest.approx(72, abs=3)
    assert "rmssd_ms" not in reading.features


@pytest.mark.parametrize("method", [PulseWave(BeatSettings()), Camera(CameraSettings())])
def test_a_finding_has_a_row_for_each_beat(method):
    times, wave = beating([0.8] * 30, [1] * 30)
    signals = {role.name: Series(times, 100 - 3 * wave) for role in method.roles}
    finding = apply(method, signals)
    table = finding.beats
    assert {len(column) for column in table.values()} == {29}
    assert np.isnan(table["interval_ms"][0])
    assert table["interval_ms"][1:] == pytest.approx(800, abs=5)
    assert np.diff(table["time_s"]) == pytest.approx(0.8, abs=0.02)
    assert table["amplitude"] == pytest.approx(3, rel=0.1)
    assert table["clean"].all()
    assert finding.result.units["rmssd_ms"] == "ms"
