"""Ordinary mishaps on a rig that shares no code with the emulators.

The real command runs in real time. It is judged by the true pressure, the bytes that it sends, its
exit status and its words.
"""

import re
import signal
import time

import pytest

from pulserig import Recording
from tests.support import write
from tests.support.wire_rig import LATE_PACE, Arm, Garble, WireRig

ALARM = "TAKE THE CUFF OFF"
BELL = "\a"
OWN_GAIN = "cuff.mmhg_per_mv=9"
EMPTY_MMHG = 15
HOUR_S = 3600

STALE_S = 0.5
LIVE_STREAM_S = 0.8  # about a second
STALLED_DEFLATION_S = 5
BLOCKED_WRITE_S = 2
FLUSH_S = 0.4  # the longest that the recording goes without a write
REACTION_S = 1  # from a fault that can be seen to the vent, on a busy machine

ARM = Arm(sbp=120, dbp=80, hr=72)
READING_TOLERANCE_MMHG = 7
GARBLES = (
    Garble(at=70, field="timer", digit="9"),
    Garble(at=125, field="pressure", digit="9"),  # 10.67 mV becomes 90.67, or 845 mmHg
    Garble(at=101.9, field="pressure", digit="0", falling=True),  # under `deflate`'s 30 mmHg
    Garble(at=70, field="timer", digit="0", falling=True),
)


@pytest.fixture
def rig(tmp_path_factory):
    # Not tmp_path: the command prints paths, and that one holds the words of the test's name.
    with WireRig(tmp_path_factory.mktemp("rig"), ARM) as rig:
        yield rig
        for launch in rig.launches:
            print(launch.err)


@pytest.fixture
def garbled_measurement(tmp_path_factory):
    with WireRig(tmp_path_factory.mktemp("rig"), ARM) as rig:
        rig.sensor.garbles = list(GARBLES)
        yield rig, rig.launch("cuff", OWN_GAIN)


def procedure(*steps):
    """The cuff rig with these steps, and no analysis to refuse so short a run."""
    return write(f"""
        include: cuff
        nodes: {{bp: remove, occlusion: remove}}
        procedure: [{", ".join(f"{{{step}}}" for step in steps)}]
    """).resolve()


def assert_failed(launch, because=""):
    assert launch.finish() == 1
    assert launch.outcome["ok"] is False
    assert because in launch.outcome["reason"]


def assert_succeeded(launch):
    assert launch.finish() == 0, launch.outcome["reason"]
    assert ALARM not in launch.err


def assert_warned(launch, words):
    assert any(words in warning for warning in launch.outcome["warnings"])
    assert words in launch.err


def assert_alarm(launch):
    assert ALARM in launch.err
    assert BELL in launch.err


def test_a_stream_that_is_late_from_the_start_never_starts_the_pump(rig):
    rig.fall_behind()
    launch = rig.launch(procedure("inflate: 60"))
    opened_at = launch.wait_for(lambda: rig.sensor.is_open, "the port to be opened")
    launch.finish()
    assert not rig.pump_commands()
    assert time.monotonic() - opened_at < 20
    assert_failed(launch, "late")


def test_a_stream_that_falls_behind_vents_when_its_samples_are_stale(rig):
    launch = rig.launch(procedure("wait: 3", "inflate: 200"))  # by then the clock fit has a drift
    rig.wait_for_pressure(40)
    stale_at = rig.fall_behind() + STALE_S / (1 - LATE_PACE)
    launch.finish()
    assert rig.cuff.peak < 130
    assert rig.vented_at < stale_at + REACTION_S
    assert_failed(launch, "stale")


def test_a_clipped_sensor_vents_before_the_limit(rig):
    rig.sensor.clips_at = 230
    launch = rig.launch(procedure("inflate: 245"), "safety.max_pressure=260")
    launch.finish()
    assert 230 < rig.cuff.peak < 260
    assert rig.cuff.pressure < EMPTY_MMHG
    assert_failed(launch, "clip")


@pytest.mark.parametrize(
    "mishap",
    [lambda rig: rig.jump(40), lambda rig: rig.send_bad_samples(25)],
    ids=["a real jump", "a run of bad samples"],
)
def test_more_than_a_lone_sample_vents(rig, mishap):
    launch = rig.launch(procedure("inflate: 50", "wait: 4"))
    rig.wait_for_bleed()
    at = mishap(rig)
    assert_failed(launch)
    assert at < rig.vented_at < at + REACTION_S


def test_an_exhaust_that_blocks_halfway_raises_the_alarm(rig):
    launch = rig.launch(procedure("inflate: 200"))
    rig.wait_for_pressure(100)
    rig.cuff.blocks_at = 50  # from the start, the vent test would find it
    launch.process.send_signal(signal.SIGINT)
    assert_failed(launch)
    assert rig.cuff.pressure >= 50
    assert_alarm(launch)


def test_a_cuff_that_cannot_be_seen_to_empty_raises_the_alarm(rig):
    launch = rig.launch(procedure("inflate: 200"))
    at = rig.wait_for_pressure(40)
    rig.sensor.dead = True
    assert_failed(launch)
    assert rig.vented_at < at + STALE_S + REACTION_S
    assert_alarm(launch)


def test_the_guard_raises_the_alarm_for_a_killed_launch(rig):
    launch = rig.launch(procedure("inflate: 200"))
    at = rig.wait_for_pressure(40)
    launch.process.kill()
    assert launch.finish() == -signal.SIGKILL
    assert rig.vented_at < at + REACTION_S
    assert_alarm(launch)


@pytest.mark.parametrize("on_timeout", ["fail", "continue"])
def test_a_deflation_that_does_not_fall_is_vented(rig, on_timeout):
    rig.cuff.airtight = True
    deflate = f"deflate: {{to: 30, timeout: 10, on_timeout: {on_timeout}}}"
    launch = rig.launch(procedure("inflate: 80", deflate))  # with strong pulses to see through
    at = rig.wait_for_bleed()
    launch.finish()
    assert rig.vented_at - at < STALLED_DEFLATION_S
    assert rig.cuff.pressure < EMPTY_MMHG
    if on_timeout == "fail":
        assert_failed(launch, "does not fall")
    else:
        assert_succeeded(launch)
        assert_warned(launch, "does not fall")


@pytest.mark.parametrize("leftover_mmhg", [0, 150])
def test_leftover_bytes_neither_start_the_pump_nor_fail_the_launch(rig, leftover_mmhg):
    rig.reboot_with_leftovers(leftover_mmhg)
    launch = rig.launch(procedure("inflate: 30"))
    launch.wait_for(rig.pump_commands, "the pump to start", timeout=20)  # with no needless rest
    assert rig.sensor.streaming_since, "the pump started while the boards were rebooting"
    assert rig.pump_commands()[0].at > rig.sensor.streaming_since + LIVE_STREAM_S
    assert_succeeded(launch)
    assert 25 < rig.cuff.peak < 70


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_blocked_recording_is_told_and_vented_and_can_be_ended(rig, name):
    launch = rig.launch(procedure("inflate: 60", "deflate: 20"))
    rig.wait_for_pressure(20)
    blocked_at = rig.block_recording() + FLUSH_S
    assert launch.wait_for_words("blocked", timeout=5) < blocked_at + BLOCKED_WRITE_S
    launch.wait_for(lambda: rig.controller.vented_since, "the vent")
    assert rig.vented_at < blocked_at + BLOCKED_WRITE_S + REACTION_S
    launch.process.send_signal(getattr(signal, name))
    assert launch.finish(timeout=15) == 1
    assert rig.cuff.pressure < EMPTY_MMHG


def countdown(launch):
    """The different numbers of seconds in the lines about the rest, in order."""
    lines = [re.sub(r"^ *[\d.]+ s  ", "", line) for line in launch.err.splitlines()]
    found = [re.findall(r"(\d+(?:\.\d+)?) ?s", line) for line in lines if "rest" in line]
    return list(dict.fromkeys(min(map(float, seconds)) for seconds in found if seconds))


def test_the_rest_holds_across_launches(rig):
    squeeze = procedure("inflate: 30")
    assert_succeeded(rig.launch(squeeze))
    launch = rig.launch(squeeze)

    def pumped():
        return rig.pump_commands(since=launch.started_at)

    launch.wait_for(lambda: pumped() or countdown(launch), "the countdown")
    watch_until = time.monotonic() + 3
    launch.wait_for(
        lambda: pumped() or (len(countdown(launch)) > 1 and time.monotonic() > watch_until),
        "the countdown to go on",
    )
    assert not pumped()
    seconds = countdown(launch)
    assert seconds == sorted(seconds, reverse=True)
    assert 10 < seconds[0] <= 30
    launch.process.send_signal(signal.SIGINT)
    assert_failed(launch)
    assert not pumped()


def test_a_suspend_while_the_cuff_is_driven_vents(rig):
    launch = rig.launch(procedure("inflate: 120"))
    rig.wait_for_pressure(20)
    at = rig.suspend_host()
    assert_failed(launch, "slept")
    assert rig.vented_at < at + REACTION_S


def test_a_suspend_while_idle_is_marked_and_later_dates_are_true(rig):
    launch = rig.launch(procedure("mark: before", "wait: 3", "mark: after", "wait: 1"))
    launch.wait_for_words("wait")
    rig.suspend_host()
    assert_succeeded(launch)
    recording = Recording(launch.outcome["recording"])
    marks = {mark.label: at for _, mark, at in recording.messages("run/marks")}
    assert marks["after"] - marks["before"] == pytest.approx(HOUR_S, abs=10)
    assert recording.signal("cuff/pressure").times[-1] == pytest.approx(marks["after"], abs=10)
    assert any("slept" in label for label in marks)
    assert_warned(launch, "slept")


def test_the_default_gain_is_warned_of(rig):
    launch = rig.launch(procedure("wait: 0.1"))
    assert_succeeded(launch)
    assert_warned(launch, "default gain")


def test_a_gain_that_was_given_is_not_warned_of(rig):
    launch = rig.launch(procedure("wait: 0.1"), OWN_GAIN)
    assert_succeeded(launch)
    assert "default gain" not in launch.err


def test_lone_garbled_digits_leave_the_measurement_alone(garbled_measurement):
    rig, launch = garbled_measurement
    launch.finish(timeout=120)
    assert_succeeded(launch)
    assert not rig.sensor.garbles
    last_pumped_at = rig.pump_commands()[-1].at
    vent = next(c for c in rig.controller.commands if c.text == "X0" and c.at > last_pumped_at)
    assert vent.pressure < 35
    [reading] = launch.outcome["readings"]
    assert reading["direction"] == "deflation"
    assert reading["sbp"] == pytest.approx(ARM.sbp, abs=READING_TOLERANCE_MMHG)
    assert reading["dbp"] == pytest.approx(ARM.dbp, abs=READING_TOLERANCE_MMHG)
    assert reading["hr"] == pytest.approx(ARM.hr, abs=2)
    assert_warned(launch, "impossible")
