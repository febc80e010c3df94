"""The real command, with real pyserial on pseudo-terminals, judged by the bytes that it sends."""

import json
import os
import signal
import time
from pathlib import Path

import pytest

from pulserig import Recording
from tests.support import write
from tests.support.bench import Bench
from tests.support.wire_rig import wait_for


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    bench.close()


def assert_vented(bench, trouble_at, because):
    out, err = bench.process.communicate(timeout=20)
    assert "M255" in [command for _, command in bench.commands()]
    assert trouble_at - 0.1 < bench.safe_since() < trouble_at + 1
    assert because in err
    assert "Traceback" not in err
    if bench.process.returncode != -signal.SIGKILL:
        assert bench.process.returncode == 1
        assert json.loads(out)["ok"] is False
        assert because in json.loads(out)["reason"]
    return err


def sabotaged(how):
    return write(f"""
        include: cuff
        nodes:
          bad: {{node: saboteur, by: {how}, inputs: {{pressure: cuff/pressure}}}}
    """)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP"])
def test_signal(bench, name):
    process = bench.launch()
    at = bench.wait_for_pressure(20)
    os.killpg(process.pid, getattr(signal, name))
    assert "guard" not in assert_vented(bench, at, name)


def test_more_ctrl_c_does_not_interrupt_the_clean_up(bench, cli):
    process = bench.launch()
    at = bench.wait_for_pressure(40)
    for _ in range(10):
        process.send_signal(signal.SIGINT)
        time.sleep(0.01)
    assert_vented(bench, at, "Ctrl-C")
    info = cli("info", *Path("recordings").iterdir(), "--json").json
    assert info["complete"]
    assert "Ctrl-C" in info["end_reason"]


@pytest.mark.parametrize(
    ("how", "because"),
    [
        ("raising", "bad: the node failed: ZeroDivisionError: on purpose"),
        ("exiting", "bad: the node failed: SystemExit"),
        ("sleeping", "bad: a blocked or slow node"),
        ("crawling", "a blocked or slow node"),
        ("holding the GIL", "froze"),
    ],
)
def test_bad_node(bench, how, because):
    bench.launch(sabotaged(how))
    moment = Path("sabotaged_at")  # the node goes by the measured pressure, so it notes the time
    wait_for(lambda: moment.exists() and moment.read_text(), "the node to misbehave")
    at = float(moment.read_text()) - bench.started_at
    assert_vented(bench, at + 0.3 * (how == "crawling"), because)  # a backlog takes time to grow


@pytest.mark.parametrize(("trouble", "because"), [("muted", "stale"), ("unplugged", "stale")])
def test_pressure_board_goes_away(bench, trouble, because):
    bench.launch()
    at = bench.wait_for_pressure(20)
    setattr(bench.sensor, trouble, True)
    assert_vented(bench, at, because)


def test_missing_echo_vents_and_raises_the_alarm(bench):
    bench.launch(write("{include: cuff, procedure: [inflate: 55, wait: 5]}"))
    bench.wait_for_pressure(45)
    bench.controller.muted = True
    next_command_at = bench.wait_for_pressure(55)
    assert "TAKE THE CUFF OFF" in assert_vented(bench, next_command_at, "no echo of M0")


def test_unplugged_controller_raises_the_alarm(bench):
    process = bench.launch()
    bench.wait_for_pressure(20)
    bench.controller.unplugged = True
    out, _ = process.communicate(timeout=20)
    assert process.returncode == 1
    assert "SWITCH THE PUMP OFF" in json.loads(out)["reason"]


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_kill_9_vents_and_loses_less_than_a_second(bench, cli, kill):
    process = bench.launch()
    at = bench.wait_for_pressure(45)
    kill(process.pid, signal.SIGKILL)
    assert_vented(bench, at, "pulserig guard: the launch process ended")

    [path] = Path("recordings").iterdir()
    started_streaming = bench.sensor.received[-1][0] + 1
    times = Recording(path).signal("cuff/pressure").times
    assert times[-1] - times[0] > at - started_streaming - 1
    assert cli("info", path, "--json").json["complete"] is False
    assert cli("replay", path, "--fast").status == 0


def test_a_frozen_launch_is_vented_and_does_not_pump_again(bench):
    process = bench.launch()
    at = bench.wait_for_pressure(20)
    process.send_signal(signal.SIGSTOP)
    time.sleep(1.2)
    process.send_signal(signal.SIGCONT)
    assert_vented(bench, at, "froze")


def test_losing_the_guard_vents(bench):
    process = bench.launch()
    at = bench.wait_for_pressure(20)
    [guard] = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text("utf-8").split()
    os.kill(int(guard), signal.SIGKILL)
    assert_vented(bench, at, "the guard process has ended")


def test_a_whole_measurement_and_its_replay(bench, cli):
    out, err = bench.launch().communicate(timeout=120)
    assert bench.process.returncode == 0, err
    live = json.loads(out)
    [reading] = live["readings"]
    assert (reading["sbp"], reading["dbp"]) == pytest.approx((100, 65), abs=8)
    assert bench.safe_since()
    assert b"".join(data for _, data in bench.sensor.received) == b"start"
    assert cli("replay", live["recording"], "--fast", "--json").json["readings"] == [reading]


def test_swapped_ports_are_both_reported_and_nothing_is_pumped(bench):
    bench.controller.port, bench.sensor.port = bench.sensor.port, bench.controller.port
    out, _ = bench.launch().communicate(timeout=30)
    reason = json.loads(out)["reason"]
    assert "controller: nothing came from" in reason
    assert "Are two ports swapped?" in reason
    assert b"M255" not in b"".join(data for _, data in bench.sensor.received)
