import numpy as np
import pytest

from pulserig import Reading
from pulserig.testing import NodeHarness
from pulserig_nodes import categorize
from pulserig_nodes.alarm import AlarmNode
from pulserig_nodes.category import CategoryNode
from pulserig_nodes.shaping import AlignNode, EnvelopeNode, FilterNode, ResampleNode
from pulserig_nodes.spo2 import Spo2Node
from tests.support.signals import blocks, pulse, stream

TIMES = np.arange(2000) / 200
SLOW, HUM = np.sin(2 * np.pi * TIMES), np.sin(2 * np.pi * 50 * TIMES)


@pytest.mark.parametrize(
    ("node", "port", "settings", "rms"),
    [
        (FilterNode, "filtered", {"notch_hz": 50, "high_pass_hz": 0.3}, 0.707),
        (FilterNode, "filtered", {"low_pass_hz": 5, "high_pass_hz": 0.3}, 0.707),
        (ResampleNode, "resampled", {"rate": 30}, np.hypot(3, 0.707)),
        (EnvelopeNode, "envelope", {"seconds": 1}, 1.0),
    ],
)
def test_shaping_is_right_in_any_blocks(node, port, settings, rms):
    small, large = (
        stream(NodeHarness(node, **settings), "signal", size, TIMES, "V", x=3 + SLOW + HUM).signal(
            port
        )
        for size in (3, 2000)
    )
    assert small.times == pytest.approx(large.times)
    assert small.values == pytest.approx(large.values)
    assert small.units == ("V",)
    assert np.sqrt(np.mean(small["x"][small.times >= 5] ** 2)) == pytest.approx(rms, rel=0.03)


def test_a_missing_sample_does_not_spoil_the_filter_for_good():
    values = np.where(TIMES == 1, np.nan, 2.0)
    node = stream(NodeHarness(FilterNode, low_pass_hz=5), "signal", 50, TIMES, x=values)
    assert node.signal("filtered")["x"] == pytest.approx(2)


def test_a_cut_off_above_half_the_rate_is_named():
    with pytest.raises(AssertionError, match="150 Hz is too high for 200"):
        stream(NodeHarness(FilterNode, low_pass_hz=150), "signal", 50, TIMES, x=SLOW)


def test_resampling_leaves_a_gap_open():
    kept = (TIMES < 4) | (TIMES >= 6)
    node = stream(NodeHarness(ResampleNode, rate=500), "signal", 64, TIMES[kept], x=SLOW[kept])
    signal = node.signal("resampled")
    assert not ((signal.times > 4) & (signal.times < 6)).any()
    assert signal["x"] == pytest.approx(np.sin(2 * np.pi * signal.times), abs=1e-3)


@pytest.mark.parametrize("size", [5, 500])
def test_align(size):
    node, late = NodeHarness(AlignNode), 0.013 + np.arange(550) / 55
    sends = [("first", b) for b in blocks(size, TIMES, "V", x=SLOW)]
    sends += [("second", b) for b in blocks(size, late, "g", x=2 * late)]
    for port, block in sorted(sends, key=lambda send: send[1].times[-1]):
        node.send(port, block)
    both = node.signal("aligned")
    assert (both.channels, both.units, len(both)) == (("x", "second_x"), ("V", "g"), 1996)
    assert both["second_x"] == pytest.approx(2 * both.times)


@pytest.mark.parametrize("size", [1, 100])
def test_an_alarm_waits_and_does_not_chatter(size):
    values = np.array([0, 11, 0, 11, 11, 11, 9.5, 11, 8, -6, -6, -6.0])
    node = NodeHarness(AlarmNode, above=10, below=-5, hold_s=2, hysteresis=1)
    stream(node, "signal", size, np.arange(12.0), x=values)
    assert [m.time for m in node.messages("raised")] == [5, 11]
    assert [m.time for m in node.messages("cleared")] == [8]


def test_an_alarm_can_end_the_run():
    with pytest.raises(AssertionError, match="is above"):
        stream(NodeHarness(AlarmNode, above=0.5, action="abort"), "signal", 99, TIMES, x=SLOW)


@pytest.mark.parametrize(
    ("sbp", "dbp", "labels"),
    [
        (119, 79, ("normal", "normal", "optimal")),
        (119.6, 70, ("elevated", "prehypertension", "normal")),
        (110, 80, ("stage 1", "prehypertension", "normal")),
        (135, 70, ("stage 1", "prehypertension", "high normal")),
        (125, 100, ("stage 2", "stage 2", "grade 2")),
        (180, 90, ("stage 2", "stage 2", "grade 3")),
        (150, 121, ("crisis", "stage 2", "grade 3")),
    ],
)
def test_categories(sbp, dbp, labels):
    assert tuple(categorize(sbp, dbp, scheme) for scheme in ("aha", "jnc7", "who")) == labels


@pytest.mark.parametrize(
    ("sbp", "dbp", "preset", "notice"),
    [
        (139, 89.4, "default", None),
        (140, 80, "default", "systolic 140 mmHg. Advise the subject to see a doctor"),
        (130, 90, "default", "diastolic 90 mmHg. Advise the subject to see a doctor"),
        (180, 120, "default", "systolic 180 and diastolic 120 mmHg. Advise the subject to see a"),
        (138, 121, "default", "diastolic 121 mmHg. Advise the subject to seek urgent care"),
        (170, 125, "default", "diastolic 125 mmHg. Advise the subject to seek urgent care"),
        (181, None, "default", "systolic 181 mmHg. Advise the subject to seek urgent care"),
        (138, 122, "published", None),
        (170, 125, "published", "systolic 170 mmHg. Advise the subject to see a doctor"),
    ],
)
def test_either_pressure_brings_a_referral(sbp, dbp, preset, notice):
    node = NodeHarness(CategoryNode, preset=preset)
    node.send("reading", Reading(time=0, method="", sbp=sbp, dbp=dbp))
    given = [notice in marker.label for marker in node.messages("referral")]
    assert given == ([True] if notice else [])


def test_spo2_follows_the_ratio_and_needs_a_pulse():
    times, wave = pulse(20)
    red, ir = 9e4 * (1 - 0.008 * wave), 1.2e5 * (1 - 0.01 * wave)
    node = stream(NodeHarness(Spo2Node), "ppg", 33, times, red=red, ir=ir)
    assert node.signal("spo2")["spo2"] == pytest.approx(90, abs=0.2)
    assert "textbook" in node.faults[0].text
    noise = np.random.default_rng(0).normal(1000, 5, len(times))
    assert not stream(NodeHarness(Spo2Node), "ppg", 33, times, red=noise, ir=noise).messages("spo2")
