"""A cuff's file in any unit and with any zero gives the same reading, or says what it lacks."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import write

TIMES = np.arange(0, 46, 0.04)
SWEEP = np.interp(TIMES, [0, 2, 10, 41, 42, 46], [0, 0, 170, 40, 0, 0])
PULSES = np.exp(-(((SWEEP - 95) / 35) ** 2)) * np.sin(np.pi * 1.2 * TIMES) ** 8 * (TIMES > 10)
MMHG = SWEEP + 2 * PULSES * (TIMES < 41) + np.random.default_rng(0).normal(0, 0.02, len(TIMES))
CALIBRATION = """
    kind: pressure
    curves: {mmhg: {model: linear, parameters: {intercept: -350, slope: 500}, valid: [0.7, 1.1]}}
"""


@pytest.fixture
def analyze(cli):
    def run(heading, values, *settings):
        np.savetxt("a.csv", np.c_[TIMES, values], "%.6f", ",", header=f"time,{heading}")
        options = [word for setting in settings for word in ("--set", setting)]
        return cli("analyze", "oscillometric", "a.csv", *options, "--json").json

    return run


@pytest.mark.parametrize(
    ("heading", "values", "settings", "note"),
    [
        ("pressure", MMHG, [], "states no unit and was read as mmHg"),
        ("pressure [mmHg]", MMHG + 25, ["zero=auto"], "cuff's 25.0 mmHg was subtracted"),
        ("pressure [kPa]", MMHG / 7.50062 - 2, ["zero=-2"], ""),
        ("pressure [hPa]", MMHG / 0.750062 + 1003, [], "absolute, and the empty cuff's 752.3 mmHg"),
        ("pressure", MMHG * 133.322 + 99_000, [], "read as Pa"),
        ("signal [V]", 0.7 + 0.002 * MMHG, ["zero=0.7", "scale=1/0.002"], ""),
        ("signal", 0.7 + 0.002 * MMHG, ["pressure_calibration=sensor.yaml"], ""),
    ],
)
def test_the_same_reading(analyze, heading, values, settings, note):
    Path(write(CALIBRATION)).rename("sensor.yaml")
    control, found = analyze("pressure [mmHg]", MMHG), analyze(heading, values, *settings)
    assert (control["notes"], control["warnings"], found["warnings"]) == ([], [], [])
    assert [found["sbp"], found["dbp"]] == pytest.approx([control["sbp"], control["dbp"]], abs=0.3)
    assert note in " ".join(found["notes"])


@pytest.mark.parametrize("offset", [25, -12])
def test_an_empty_cuff_that_does_not_read_zero_is_warned_of(analyze, offset):
    assert f"seems to read {offset} mmHg" in analyze("pressure", MMHG + offset)["warnings"][-1]


@pytest.mark.parametrize(
    ("heading", "values", "settings", "words"),
    [
        ("signal", 0.7 + 0.002 * MMHG, [], "looks like volts"),
        ("signal [mV]", 0.1 * MMHG, [], "are in mV"),
        ("value", np.round(750 + 1.2 * MMHG), [], "a converter's counts"),
        ("signal", 0.002 * MMHG, ["scale=0.002"], "upside down"),
        ("pressure_raw", np.round(1.5 * MMHG), [], "are in count"),
        (
            "pressure [hPa]",
            1003 + MMHG.clip(40) / 0.75,
            [],
            "absolute, and the empty cuff is never",
        ),
        ("pressure", 170 - 3 * TIMES, ["zero=auto"], "never seen at rest"),
    ],
)
def test_what_is_not_mmhg_is_refused_with_the_way_out(analyze, heading, values, settings, words):
    reason = analyze(heading, values, *settings)["reason"]
    assert words in reason
    assert "--set zero=" in reason
