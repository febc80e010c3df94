"""The real command and `serial_cuff` on a pseudo-terminal, judged by the cuff's true pressure."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.support import write
from tests.support.one_board import MMHG_PER_COUNT, Rig, WiredBoard, launch_file
from tests.support.terminal import Terminal
from tests.support.wire_rig import PAST_THE_PUFF_MMHG, Arm, wait_for

WHOLE_RUN_S = 150


@pytest.fixture
def board():
    board = WiredBoard()
    yield board
    board.close()


def wait_for_pressure(board, run, mmhg=PAST_THE_PUFF_MMHG):
    return run.wait_for(lambda: board.rig.pressure > mmhg, f"{mmhg} mmHg")


def assert_vents_within_a_second(board, since):
    assert wait_for(lambda: board.rig.is_vented, "the vent") < since + 1


def test_the_computer_pulses_its_valve_for_a_rate_until_kill_9(board):
    board.rig = rig = Rig(leak_mmhg_per_s=0, exhaust_s=0.35)
    run = board.launch(procedure="[inflate: 130, deflate: {to: 30, rate: 8}]")
    killed_at = run.wait_for(lambda: rig.peak > 130 and rig.air < 60, "the fall")
    run.process.kill()
    run.finish()
    assert board.fall_rate(below=120, until=killed_at) == pytest.approx(8, rel=0.15)
    assert rig.is_vented


def test_the_guard_vents_it_after_kill_9(board):
    run = board.launch(procedure="[inflate: 200]")
    killed_at = wait_for_pressure(board, run)
    assert (board.rig.pwm, board.rig.valve_closed) == (255, 1)
    run.process.kill()
    assert_vents_within_a_second(board, killed_at)
    run.finish()
    assert board.rig.is_vented
    assert "pulserig guard" in run.err
    assert "nominal" not in run.err  # 80 lines a second, which it had to measure


@pytest.mark.parametrize("too_small_by", [2, 7.5, 10])
def test_a_scale_that_is_too_small_is_named_before_it_hurts(board, too_small_by):
    run = board.launch(scale=MMHG_PER_COUNT / too_small_by)
    assert run.finish(WHOLE_RUN_S) == 1
    assert board.rig.peak < 250
    assert board.rig.is_vented
    assert "scale seems too small" in run.outcome["reason"]


@pytest.mark.parametrize(
    "rig",
    [
        Rig(pump_mmhg_per_s=8, leak_mmhg_per_s=2, exhaust_s=3),
        Rig(leak_mmhg_per_s=12, leak_exponent=0.5),
    ],
    ids=["large", "leaky"],
)
def test_a_slow_cuff_with_the_right_scale_is_only_warned_of(board, rig):
    board.rig = rig
    run = board.launch(procedure="[inflate: 130]")
    assert run.finish(WHOLE_RUN_S) == 0
    assert rig.peak > 130
    [warning] = run.outcome["warnings"]
    assert "a stated scale with no calibration" in warning


@pytest.mark.parametrize(
    ("mistake", "because"),
    [
        ({"pump": "P{pwm}"}, "the valve does not open"),
        ({"valve_open": "V1\n", "valve_closed": "V0\n"}, "commands are swapped"),
    ],
    ids=["no line end", "swapped"],
)
def test_a_rig_that_cannot_vent_gets_no_more_than_a_puff(board, mistake, because):
    board.rig.leak_mmhg_per_s = 0
    run = board.launch(**mistake)
    assert run.finish() == 1
    assert because in run.outcome["reason"]
    assert board.rig.peak < 50
    assert board.rig.pumped_s < 2.5
    assert board.rig.pwm == 0
    assert ("TAKE THE CUFF OFF" in run.err) == (board.rig.air > 15)


def test_max_pressure_holds_in_hyperaemia_and_neither_ripple_nor_the_puff_spoils_it(board):
    board.rig = Rig(Arm(110, 70, 80), leak_mmhg_per_s=6, ripple_mmhg=6)
    file = launch_file("cuff-hyperaemia", port=board.port)
    content = json.loads(file.read_text())
    content["devices"]["finger"], content["nodes"] = "remove", {"beats": "remove"}
    file.write_text(json.dumps(content))
    settings = ("max_pressure=150", "baseline=0", "seconds=6", "recovery=0")
    run = board.launch_file(file, *(f"--set={setting}" for setting in settings))
    assert run.finish(WHOLE_RUN_S) == 0
    [reading] = run.outcome["readings"]
    assert reading["sbp"] == pytest.approx(110, abs=10)
    assert 135 < board.rig.peak <= 150
    assert any("a hold of only 140 mmHg" in warning for warning in run.outcome["warnings"])
    assert "refus" not in run.err


def test_the_keys_work_under_caps_lock_and_keep_to_max_pressure(board):
    file = launch_file("cuff-manual", port=board.port)
    with Terminal("launch", file, "--set", "max_pressure=90") as terminal:
        terminal.wait_for("hold p down")
        terminal.wait_for(lambda: terminal.type("P") or board.rig.air > 60)
        terminal.wait_for(lambda: terminal.type("P") or not board.rig.pwm)
        terminal.type("V")
        terminal.wait_for(lambda: board.rig.is_vented)
        terminal.type("Q")
        assert terminal.finish() == 0
    assert 80 < board.rig.peak < 95


def test_an_unanswered_question_vents(board):
    board.rig.leak_mmhg_per_s = 0
    file = launch_file(port=board.port, procedure="[inflate: 200, ask: {text: Pain, as: pain}]")
    with Terminal("launch", file, "--no-console") as terminal:
        terminal.wait_for(">>> Pain")
        asked_at = time.monotonic()
        terminal.wait_for(lambda: board.rig.is_vented)
        assert time.monotonic() - asked_at == pytest.approx(20, abs=1)
        assert terminal.finish() == 1
    assert b"nobody answered 'Pain' within 20 s" in terminal.raw


def test_pauses_within_the_limit_end_no_run(board):
    """Holding the interpreter's lock pauses every thread, also in the middle of a write."""
    script = """
        import ctypes, sys, threading, time
        import serial
        from pulserig_launch import launch

        def pause():
            ctypes.PyDLL(None).usleep(250_000)

        def pausing(write, due=[0]):
            def written(*arguments):
                count = write(*arguments)
                if arguments[1].startswith(b"P255") and time.monotonic() > due[0]:
                    due[0] = time.monotonic() + 1.5
                    pause()
                return count
            return written

        serial.serialposix.os.write = pausing(serial.serialposix.os.write)
        sys.exit(launch(sys.argv[1]).reason or None)
    """
    run = run_script(board, script, "[inflate: 120]")
    assert run.finish() == 0, run.err
    assert board.rig.peak > 120


def run_script(board, script, procedure="[inflate: 200]"):
    file = launch_file(port=board.port, procedure=procedure)
    return board.start([sys.executable, write(script, "script.py"), file])


IN_A_GENERATOR = """
    import sys, threading, time
    from concurrent.futures import ThreadPoolExecutor
    from pulserig_launch import start

    def pressures():
        with start(sys.argv[1]) as run:
            for _, block in run.messages("cuff/pressure"):
                yield block.values[-1, 0]

    stream = pressures()
    seen = []
    def consume():
        for mmhg in stream:
            seen.append(mmhg)
    def wait_for_pressure():
        while not seen or seen[-1] < 50:
            time.sleep(0.01)
"""


@pytest.mark.parametrize(
    "rest_of_script",
    [
        "next(stream); time.sleep(60)",
        "next(stream)\n    try: time.sleep(60)\n    except KeyboardInterrupt: time.sleep(3)",
        "with ThreadPoolExecutor() as pool: pool.submit(consume).result()",
    ],
    ids=["suspended", "caught", "on another thread"],
)
def test_ctrl_c_vents_wherever_the_with_block_is(board, rest_of_script):
    run = run_script(board, f"{IN_A_GENERATOR}    {rest_of_script}")
    at = wait_for_pressure(board, run)
    run.process.send_signal(signal.SIGINT)
    assert_vents_within_a_second(board, at)
    run.process.send_signal(signal.SIGINT)
    wait_for(lambda: run.has_ended, "the script to end", timeout=15)
    assert board.rig.peak < 80
    assert board.rig.is_vented
    assert "guard" not in run.err


@pytest.mark.parametrize(
    "rest_of_script",
    [
        "any(mmhg > 50 for mmhg in stream)",
        "threading.Thread(target=consume).start(); wait_for_pressure()",
        "pool = ThreadPoolExecutor(); pool.submit(consume); wait_for_pressure()",
    ],
    ids=["suspended", "on another thread", "in a pool"],
)
def test_the_end_of_the_main_thread_vents(board, rest_of_script):
    run = run_script(board, f"{IN_A_GENERATOR}    {rest_of_script}")
    assert_vents_within_a_second(board, wait_for_pressure(board, run, 50))
    assert run.finish() == 0
    assert board.rig.peak < 80
    assert "guard" not in run.err


FORKING = """
    import multiprocessing, os, pathlib, time

    def fork(rig):
        context = multiprocessing.get_context("fork")
        brief = context.Process(target=time.sleep, args=[60])
        brief.start()
        brief.terminate()
        while brief.is_alive():
            yield
        lasting = context.Process(target=time.sleep, args=[60], daemon=True)
        lasting.start()
        pathlib.Path("child").write_text(str(lasting.pid))
"""


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().split()[2] != "Z"


def test_a_forked_child_can_be_terminated_and_does_not_hold_up_the_exit(board):
    write(FORKING, "lab.py")
    run = board.launch(procedure="[lab.py:fork, inflate: 40]")
    assert run.finish() == 0
    assert not is_running(Path("child").read_text())


def test_a_forked_child_holds_no_port_and_ends_with_a_launch_that_is_killed(board):
    write(FORKING, "lab.py")
    run = board.launch(procedure="[lab.py:fork, inflate: 200]")
    killed_at = wait_for_pressure(board, run)
    child = Path("child").read_text()
    held = [os.path.realpath(fd) for fd in Path(f"/proc/{child}/fd").iterdir()]
    assert not [path for path in held if path == board.port or path.endswith(".mcap")]
    run.process.kill()
    assert_vents_within_a_second(board, killed_at)
    wait_for(lambda: not is_running(child), "the child to end", timeout=5)
