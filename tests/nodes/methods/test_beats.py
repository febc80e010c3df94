import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pulserig import Reading, Refusal
from pulserig.testing import NodeHarness
from pulserig_nodes import BeatSettings, find_beats, measure_pulse
from pulserig_nodes.methods.beats.nodes import BeatsNode, HeartRateNode, QualityNode
from tests.support.real import f1, labelled_ppg
from tests.support.signals import blocks, pulse, stream


def test_real_labelled_beats(real_recordings):
    signals = labelled_ppg(real_recordings).values()
    found = [find_beats(np.arange(len(s.ppg)) / 300, s.ppg).peak for s in signals]
    assert len(found) == 9
    assert f1(signals, found) >= 0.9992


@pytest.mark.parametrize("rate", [25, 100, 1000])
@pytest.mark.parametrize("sign", [1, -1])
def test_any_rate_and_polarity_gives_the_same_points(rate, sign):
    best = find_beats(*pulse(rate=2000, noise=0))
    times, wave = pulse(rate=rate, noise=0)
    beats = find_beats(times, 5000 + sign * 300 * wave)
    assert beats.inverted == (sign < 0)
    for point in ("psus", "ssus", "msus", "peak"):
        assert getattr(beats, point) == pytest.approx(getattr(best, point), abs=0.6 / rate)


@pytest.mark.parametrize("hr", [30, 72, 180])
@pytest.mark.parametrize("preset", ["default", "published"])
def test_heart_rate(hr, preset):
    result = measure_pulse(*pulse(hr=hr, noise=0.005), BeatSettings(preset=preset)).result
    assert result.hr == pytest.approx(hr, abs=1)


def test_the_points_and_features_of_a_sine():
    times = np.arange(4000) / 200
    beats = find_beats(times, -np.cos(2 * np.pi * times), BeatSettings(polarity="rising"))
    assert (beats.msus % 1, beats.peak % 1) == (
        pytest.approx(0.25, abs=1e-3),
        pytest.approx(0.5, abs=1e-3),
    )
    typical = beats.typical()
    expected = {"systolic_time": 0.5, "diastolic_time": 0.5, "cycle_time": 1, "w1": 1 / 3}
    expected |= {"systolic_amplitude": 2, "third_width": 1 - np.arccos(1 / 3) / np.pi}
    assert {name: typical[name] for name in expected} == pytest.approx(expected, rel=0.12)
    assert (typical["peak_to_peak_time"], typical["ssus_to_ssus_amplitude"]) == pytest.approx(
        (1, 0), abs=1e-3
    )


def test_no_beats_while_the_pulse_is_absent():
    times, wave = pulse(60)
    absent = (times > 20) & (times < 40)
    wave[absent] = np.random.default_rng(0).normal(0.3, 0.01, absent.sum())
    node = stream(NodeHarness(BeatsNode), "ppg", 100, times, ppg=wave)
    for peaks in (find_beats(times, wave).peak, np.array([b.time for b in node.messages("beat")])):
        assert not ((peaks > 20.5) & (peaks < 40)).any()
        assert len(peaks) > 40


def test_the_stream_gives_the_same_beats_in_any_blocks_within_its_delay():
    times, wave = pulse()
    node, delays = NodeHarness(BeatsNode), {}
    for block in blocks(7, times, ppg=wave):
        node.send("ppg", block)
        delays = {b.time: block.times[-1] - b.time for b in node.messages("beat")} | delays
    node.finish()
    whole = stream(NodeHarness(BeatsNode), "ppg", 10_000, times, ppg=wave)
    whole.finish()
    assert node.messages("beat") == whole.messages("beat")
    assert [b.time for b in node.messages("beat")] == pytest.approx(find_beats(times, wave).peak)
    assert max(delay for time, delay in delays.items() if time > 5) < 3.1

    rate = NodeHarness(HeartRateNode)
    for beat in np.delete(node.messages("beat"), 15):
        rate.send("beat", beat)
    assert rate.signal("rate")["hr"] == pytest.approx(72, abs=3)


@pytest.mark.parametrize(
    ("state", "spoil"),
    [
        ("good", lambda times, wave: wave),
        ("no contact", lambda times, wave: np.random.default_rng(0).normal(0, 1, len(wave))),
        ("no contact", lambda times, wave: 0 * wave),
        ("clipping", lambda times, wave: wave.clip(max=0.8)),
        ("movement", lambda times, wave: wave + 8 * (times > 17)),
        ("weak pulse", lambda times, wave: wave + 10_000),
        ("artificial", lambda times, wave: np.sin(7 * times)),
    ],
)
def test_quality(state, spoil):
    times, wave = pulse(21)
    node = stream(NodeHarness(QualityNode), "ppg", 50, times, ppg=spoil(times, wave))
    assert node.messages("quality")[-1].state == state
    assert any(state in fault.text for fault in node.faults) == (state != "good")


@given(arrays(float, st.integers(0, 300)), st.sampled_from([2, 25, 60]))
@example(np.where(np.arange(80) == 8, 0, 1e-170), 25)
def test_any_samples_give_a_reading_or_a_refusal(values, rate):
    result = measure_pulse(np.arange(len(values)) / rate, values).result
    assert isinstance(result, Reading | Refusal)


def test_the_interval_across_a_gap_is_no_heartbeat():
    times = np.arange(0, 5.2, 0.02)
    times = times[(times < 2.3) | (times > 2.74)]
    phase = 2 * np.pi * 1.2 * times
    beats = find_beats(times, np.sin(phase) + 0.3 * np.sin(2 * phase))
    assert beats.heart_rate == pytest.approx(72, abs=1)
