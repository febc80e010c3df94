import os
import subprocess
import sys

import pytest

from pulserig import Recording
from pulserig_launch import launch
from tests.support import write


def run(text):
    outcome = launch(write(text), sim=True, fast=True)
    return outcome, Recording(outcome.recording)


def marks(recording, topic="run/marks"):
    return [(marker.label, marker.time) for _, marker, _ in recording.messages(topic)]


def test_repeat_wait_mark_and_prompt():
    outcome, recording = run("""
        include: cuff
        procedure:
          - prompt: Sit down
          - repeat:
              times: 3
              steps: [mark: 10:30, wait: 2]
    """)
    labels, times = zip(*marks(recording), strict=True)
    assert outcome.ok
    assert labels == ("10:30",) * 3
    assert times[2] - times[0] == pytest.approx(4, abs=0.3)


def test_hold_keeps_the_pressure_and_the_cuff_is_vented_at_the_end():
    _, recording = run("{include: cuff, procedure: [hold: {at: 150, seconds: 20}, mark: done]}")
    [(_, end)] = marks(recording)
    cuff = recording.signal("cuff/pressure")
    held = cuff["pressure"][(cuff.times > end - 20) & (cuff.times < end)]
    assert held == pytest.approx(150, abs=6)
    assert marks(recording, "run/steps")[-1][0] == "vent"
    assert cuff["pressure"][-1] < 15


@pytest.mark.parametrize(
    "condition",
    [
        "{topic: cuff/pressure, below: 80}",
        "{topic: cuff/pressure, field: pressure, above: 70, below: 80}",
        "{topic: relay/peak, field: value, below: 80}",
    ],
)
def test_wait_until(plugin, condition):
    _, recording = run(f"""
        include: cuff
        nodes: {{relay: {{node: relay, inputs: {{signal: cuff/pressure}}}}}}
        procedure: [inflate: 100, wait_until: {{until: {condition}}}, mark: met]
    """)
    [(_, time)] = marks(recording)
    cuff = recording.signal("cuff/pressure")
    assert cuff["pressure"][cuff.times <= time][-1] == pytest.approx(80, abs=2)


@pytest.mark.parametrize(("choice", "level"), [("fail", "error"), ("continue", "warning")])
def test_timeout(choice, level):
    outcome, recording = run(f"""
        include: cuff
        procedure:
          - wait_until: {{until: bp/reading, timeout: 2, on_timeout: {choice}}}
          - mark: after
    """)
    [fault] = outcome.faults
    assert (fault.level, fault.text) == (level, "'wait until bp/reading' timed out after 2 s")
    assert outcome.ok == bool(marks(recording)) == (choice == "continue")


def test_reference_reading(plugin):
    outcome, _ = run("{devices: {omron: {driver: instant_monitor}}, procedure: [reference: omron]}")
    assert [(r.method, r.sbp, r.dbp) for r in outcome.readings] == [("reference", 121, 79)]


@pytest.mark.parametrize(("typed", "status"), [("\n", 0), ("", 1)])
def test_a_prompt_needs_an_answer(plugin, typed, status):
    protocol = write("{devices: {omron: {driver: instant_monitor}}, procedure: [prompt: 'Ready?']}")
    ran = subprocess.run(
        [sys.executable, "-m", "pulserig_launch", "launch", protocol],
        input=typed,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": sys.path[0]},
        timeout=30,
    )
    assert ran.returncode == status
    assert ">>> Ready?" in ran.stderr
    assert ("standard input is closed" in ran.stderr) == bool(status)
