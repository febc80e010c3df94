"""Live messages in a script, and protocols given as dicts."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pulserig import Input, InputError, Marker, Node, Output, Recording, Signal
from pulserig_drivers.ring.driver import RingDriver
from pulserig_launch import check, start
from pulserig_launch.live import BACKLOG

RING = {"devices": {"board": {"driver": RingDriver, "port": "COM4"}}}


class Ticks(Node):
    wave = Input(Signal)
    tick = Output(Marker)

    def on_wave(self, block):
        self.tick.publish(Marker(time=block.times[0], label="tick"))


def test_messages_come_in_order_and_whole_from_classes_given_in_a_dict():
    nodes = {"ticks": {"node": Ticks, "inputs": {"wave": "board/voltage"}}}
    with start(RING | {"nodes": nodes, "procedure": [{"wait": 3}]}, sim=True, fast=True) as run:
        heard = [topic for topic, _ in run.messages("board/voltage", "ticks/tick")]
    recorded = Recording(run.outcome.recording).messages("board/voltage", "ticks/tick")
    assert heard == [topic for topic, _, _ in recorded]
    assert (run.outcome.ok, run.missed, len(set(heard))) == (True, 0, 2)


def test_a_slow_reader_delays_nothing_and_is_told_what_it_missed():
    class Burst(Ticks):
        def activate(self):
            for _ in range(BACKLOG):
                self.tick.publish(Marker(time=0, label="early"))

    nodes = {"ticks": {"node": Burst, "inputs": {"wave": "board/voltage"}}}
    with start(RING | {"nodes": nodes, "procedure": [{"wait": 1}]}, sim=True, fast=True) as run:
        assert run.wait().ok
        with pytest.warns(UserWarning, match="missed .* on ticks/tick"):
            heard = list(run.messages("ticks/tick"))
    recorded = list(Recording(run.outcome.recording).messages("ticks/tick"))
    assert (len(heard), run.missed) == (BACKLOG, len(recorded) - BACKLOG)


def ended_vented(path):
    recording = Recording(path)
    *_, (_, command, _) = recording.messages("run/cuff")
    return not command.valve_closed and recording.signal("cuff/pressure").values[-1, 0] < 15


def test_an_exception_in_the_block_vents_and_closes_the_recording():
    run = start("cuff", sim=True)
    with pytest.raises(ZeroDivisionError), run:
        any(
            1 / (block.values[-1, 0] < 20).item() == 0 for _, block in run.messages("cuff/pressure")
        )
    assert "aborted by the script (ZeroDivisionError)" in run.outcome.reason
    assert ended_vented(run.outcome.recording)


@pytest.mark.linux
def test_sigterm_vents_before_it_ends_the_script():
    script = """if True:
        import signal
        from pulserig_launch import start
        with start("cuff", sim=True) as run:
            for _, block in run.messages("cuff/pressure"):
                if block.values[-1, 0] > 20:
                    signal.raise_signal(signal.SIGTERM)
    """
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == -signal.SIGTERM
    assert ended_vented(*Path("recordings").iterdir())


def test_a_run_that_fails_says_so_where_its_messages_end():
    missing = {"devices": {"board": {"driver": "ring", "port": "./none"}}}
    with start(missing) as run, pytest.warns(UserWarning, match="no such port"):
        assert list(run.messages("board/voltage")) == []


def test_a_mistake_in_a_dict_is_named_by_its_keys():
    with pytest.raises(InputError, match=r"protocol\['devices'\]\['a'\]\['baud'\]: baud"):
        check({"devices": {"a": {"driver": "ring", "port": "x", "baud": -1}}})
