"""The real command steers the valve of a rig that shares no code with the emulators."""

import signal
import time

import numpy as np
import pytest

from tests.support import write
from tests.support.wire_rig import WireRig


@pytest.fixture
def rig(tmp_path):
    with WireRig(tmp_path) as rig:
        rig.cuff.airtight = True
        yield rig


def launch(rig, steps):
    protocol = write(
        f"{{include: cuff, nodes: {{bp: remove, occlusion: remove}}, procedure: {steps}}}"
    )
    return rig.launch(protocol.resolve(), "cuff.mmhg_per_mv=9")


def test_steps_and_then_a_rate(rig):
    steps, steady = "{to: 120, step: 12, dwell: 1}", "{to: 65, rate: 8}"
    run = launch(rig, f"[inflate: 140, deflate: {steps}, deflate: {steady}]")
    assert run.finish() == 0
    assert "the cuff fell" not in run.err
    times, air = np.transpose(rig.history)
    top = np.argmax(air > air.max() - 0.5)
    times, air = times[top:], air[top:]

    is_level = np.interp(times + 0.8, times, air) > air - 0.01
    expected = [air.max(), air.max() - 12, 120]
    nearest = np.abs(air[is_level & (air > 110), None] - expected)
    assert nearest.min(axis=0).max() < 5, "a level is missing"
    assert nearest.min(axis=1).max() < 5, "it dwelt elsewhere too"
    falling = (air < 110) & (air > 70)
    assert np.polyfit(times[falling], air[falling], 1)[0] == pytest.approx(-8, rel=0.15)
    assert not rig.controller.valve_closed


def test_a_slow_fall_does_not_stall_and_the_guard_ends_it_after_kill_9(rig):
    """This rate needs pulses of 2 to 4 ms, at which the firmware's own pulses would hang."""
    run = launch(rig, "[inflate: 100, deflate: {to: 40, rate: 3}]")
    rig.wait_for_pressure(100)
    run.wait_for(lambda: rig.cuff.air < 78, "a fall to 78 mmHg")
    killed_at = time.monotonic()
    run.process.kill()
    assert run.finish() == -signal.SIGKILL
    assert rig.vented_at < killed_at + 1
    assert "pulserig guard" in run.err
    times, air = np.transpose(rig.history)
    falling = (times > times[air.argmax()]) & (air < 98) & (times < killed_at)
    assert air[falling].min() > 70, "the cuff was vented, not steered"
    assert np.polyfit(times[falling], air[falling], 1)[0] == pytest.approx(-3, rel=0.15)
