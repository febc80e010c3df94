import numpy as np
import pytest

from pulserig.testing import NodeHarness
from pulserig_nodes import OximetrySettings, measure_spo2
from pulserig_nodes.spo2 import Spo2Node
from tests.support import save_table
from tests.support.ecg import real_oximetry
from tests.support.signals import pulse, stream

TIMES, WAVE = pulse(20, 50)
NOISE = np.random.default_rng(0).normal(0, 5, len(TIMES))
IR = 1.2e5 * (1 - 0.01 * WAVE)


def red(ratio):
    return 9e4 * (1 - 0.01 * ratio * WAVE)


def measure(reds, irs, **settings):
    return measure_spo2((TIMES, reds), (TIMES, irs), OximetrySettings(**settings)).result


def test_against_a_real_oximeter(real_recordings):
    found, shown = real_oximetry(real_recordings)
    assert found.result.spo2 == pytest.approx(shown.mean(), abs=2)
    assert np.sqrt(np.nanmean((found.spo2 - shown) ** 2)) < 2


def test_the_method_and_the_node_agree_and_say_that_they_are_uncalibrated():
    result = measure(red(0.6), IR)
    node = stream(NodeHarness(Spo2Node), "ppg", 50, TIMES, red=red(0.6), ir=IR)
    assert [result.spo2, *node.signal("spo2")["spo2"][-2:]] == pytest.approx([95] * 3, abs=0.1)
    assert list(result.warnings) == [fault.text for fault in node.faults]
    assert result.warnings[0].startswith("uncalibrated")


def test_a_calibration_gives_its_curve_and_undoes_a_swap(cli):
    ratios = np.linspace(0.4, 1, 8)
    points = save_table("points.csv", ratio=ratios, spo2=105 - 20 * ratios)
    cli("calibrate", "ppg", "--from", points, "--name", "curve")
    table = save_table("a.csv", time=TIMES, Red=red(0.6), Infrared=IR)
    result = cli("analyze", "spo2", table, "--set", "calibration=curve", "--json").json
    assert (result["spo2"], result["warnings"]) == (pytest.approx(93, abs=0.1), [])
    swapping = {"kind": "ppg", "settings": {"swap_red_ir": True}}
    assert measure(IR, red(0.6), calibration=swapping).spo2 == pytest.approx(95, abs=0.1)


@pytest.mark.parametrize(
    ("reds", "irs", "cause"),
    [
        (IR, red(0.5), "colours swapped"),
        (900 + NOISE, 900 - NOISE, "no pulse"),
        (red(0.5) - red(0.5).mean(), IR - IR.mean(), "no steady level"),
        (red(0.5) - red(0.5).min(), IR - IR.min(), "no steady level"),
        (9e4 + NOISE, IR, "no shared pulse"),
        (0 * IR, IR, "no shared pulse"),
        (IR, IR, "same signal"),
        (red(0.1), IR, "impossible ratio"),
    ],
)
def test_a_refusal_has_the_true_cause(reds, irs, cause):
    assert measure(reds, irs).cause == cause


def test_a_low_saturation_may_be_a_swap_and_is_given_with_that_doubt():
    result = measure(red(1.4), IR)
    assert result.spo2 == pytest.approx(75, abs=0.2)
    assert "swapped" in result.warnings[1]
