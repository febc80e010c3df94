"""A pump's ripple, at any frequency, is no cuff cycle and no impossible sample."""

from types import SimpleNamespace

import numpy as np
import pytest

from pulserig import Signal
from pulserig.safety.pressure_filter import PressureFilter
from pulserig.streams.clock import VirtualClock
from pulserig.testing import NodeHarness
from pulserig.toolkit import Cycle
from pulserig_nodes.methods.oscillometric.method import OscillometricNode
from tests.support.cuffs import RATE, cycle, on_an_arm, ramp

# At 100 samples a second, the last three are aliased to 3, 1 and 0.3 Hz.
FREQUENCIES = (7, 12.5, 23, 33, 49.6, 97, 99, 100.3)
REST = np.zeros(RATE)


def with_ripple(air, mmhg, hz):
    """Return a signal whose ripple has that amplitude for as long as the pressure rises."""
    times, pressure = on_an_arm(air)
    pressure += mmhg * np.sin(2 * np.pi * hz * times) * (np.diff(air, prepend=0) > 0)
    return Signal.of(times, "mmHg", RATE, pressure=pressure)


def measurement(speed):
    return np.concatenate([REST, ramp(0, 160, speed), cycle(ramp(160, 40, 5))[5 * RATE :]])


def results(signal):
    node = NodeHarness(OscillometricNode)
    node.send("pressure", signal)
    node.node.deactivate()
    return node.messages("reading"), node.messages("refusal")


@pytest.mark.parametrize(("mmhg", "speed"), [(6, 35), (6, 4), (10, 8)])
def test_a_measurement_is_one_cycle(mmhg, speed):
    for hz in FREQUENCIES:
        samples = [*Cycle().follow(with_ripple(measurement(speed), mmhg, hz))]
        assert [over for *_, over in samples] == [False] * (len(samples) - 1) + [True], hz


def test_it_is_read_and_nothing_is_refused():
    [reading], refusals = results(with_ripple(measurement(35), 6, 23))
    assert (refusals, (reading.sbp, reading.dbp)) == ([], pytest.approx((120, 80), abs=6))


def test_a_tap_on_the_empty_cuff_is_no_cycle():
    air = np.concatenate([REST, ramp(0, 45, 450), ramp(45, 0, 450), REST])
    readings, refusals = results(with_ripple(np.concatenate([air, measurement(35), air]), 0, 0))
    assert (len(readings), refusals) == (1, [])


@pytest.mark.parametrize(
    ("top", "hold_s", "rest_s", "because"),
    [
        (100, 0.1, 0, "too short"),
        (28, 1, 0, "puff of air"),
        (22, 6, 6, "never"),
        (22, 6, 0, "never"),
    ],
)
def test_a_short_or_low_inflation_is_still_refused(top, hold_s, rest_s, because):
    air = np.concatenate([cycle(np.full(round(hold_s * RATE), top)), *[REST] * rest_s])
    readings, [refusal] = results(with_ripple(air, 6, 23))
    assert (readings, because in refusal.reason) == ([], True), refusal.reason


def through_the_intake(signal, step):
    """Return the warnings and the number of samples lost, when every `step`th is sent."""
    clock, warnings, passed = VirtualClock(), [], []
    sensor = SimpleNamespace(name="cuff", warn=warnings.append)
    intake = PressureFilter(
        sensor, clock, lambda _, block: passed.extend(block.times), drops_first_burst=False
    )
    times, pressure = signal.times[::step], signal["pressure"][::step]
    for at in range(0, len(times), 2):
        clock.sleep(2 * step / RATE)
        block = Signal.of(times[at : at + 2], "mmHg", None, pressure=pressure[at : at + 2])
        intake.publish("cuff/pressure", block)
    intake.close()
    return warnings, len(times) - len(passed)


@pytest.mark.parametrize(("mmhg", "step"), [(3, 1), (6, 1), (6, 5), (10, 2)])
def test_ripple_is_not_called_impossible(mmhg, step):
    air = np.concatenate([REST, ramp(0, 80, 35), REST + 80, ramp(80, 87, 35), REST + 87])
    for hz in FREQUENCIES:
        warnings, lost = through_the_intake(with_ripple(air, mmhg, hz), step)
        assert (warnings, lost <= 4) == ([], True), hz


def test_a_lone_sample_as_large_as_ripple_is_still_dropped_and_named():
    times, pressure = on_an_arm(ramp(100, 85, 5))
    pressure[100] += 9
    [warning], lost = through_the_intake(Signal.of(times, "mmHg", RATE, pressure=pressure), 1)
    assert ("impossible pressure sample, +9 mmHg" in warning, lost) == (True, 1)
