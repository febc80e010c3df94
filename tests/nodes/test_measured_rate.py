"""The shaping nodes on a device whose rate is not the nominal one."""

import numpy as np
import pytest

from pulserig import Signal
from pulserig.testing import NodeHarness
from pulserig_nodes.shaping import AlignNode, EnvelopeNode, FilterNode, MeasuredRate, ResampleNode

TIMES = np.arange(1200) / 48
WAVE = np.sin(2 * np.pi * 10 * TIMES)


def shaped(node, port, nominal, values, size=50, **settings):
    harness = NodeHarness(node, **settings)
    for at in range(0, len(TIMES), size):
        rows = slice(at, at + size)
        harness.send("signal", Signal.of(TIMES[rows], "V", nominal, x=values[rows]))
    return harness.signal(port)


@pytest.mark.parametrize("nominal", [55, 25, 200])
@pytest.mark.parametrize(
    ("node", "port", "settings"),
    [
        (FilterNode, "filtered", {"notch_hz": 10}),
        (FilterNode, "filtered", {"low_pass_hz": 9, "high_pass_hz": 0.5, "order": 8}),
        (ResampleNode, "resampled", {"rate": 26}),
        (EnvelopeNode, "envelope", {"seconds": 5}),
    ],
)
def test_a_wrong_nominal_rate_changes_nothing_once_it_is_measured(node, port, settings, nominal):
    values = 1e5 + WAVE * (1 + TIMES // 10)
    right, wrong = (shaped(node, port, rate, values, **settings) for rate in (48, nominal))
    assert wrong["x"][wrong.times > 3] == pytest.approx(right["x"][right.times > 3], abs=0.02)


def test_blocks_of_any_size_agree_while_the_rate_is_corrected():
    small, large = (shaped(FilterNode, "filtered", 55, WAVE, n, notch_hz=10) for n in (7, 1200))
    assert small.values == pytest.approx(large.values)


def test_a_low_pass_meant_for_a_slightly_faster_board_still_runs():
    slow = np.sin(2 * np.pi * TIMES)
    assert shaped(FilterNode, "filtered", 55, slow, low_pass_hz=25)["x"] == pytest.approx(
        slow, abs=0.03
    )


def test_a_slow_second_signal_is_not_taken_for_gaps():
    node = NodeHarness(AlignNode)
    node.send("second", Signal.of(TIMES, "V", 200, y=TIMES))
    node.send("first", Signal.of(TIMES[:-1] + 0.01, "V", 48, x=WAVE[:-1]))
    assert len(node.signal("aligned")) == len(TIMES) - 1


def test_neither_jitter_nor_a_gap_changes_the_rate():
    steps = np.random.default_rng(0).normal(0.01, 0.0005, 3000)
    steps[1000] = 3
    assert {hz for _, hz in MeasuredRate(100).add(np.cumsum(steps))} == {100}
