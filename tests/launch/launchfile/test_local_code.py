"""Drivers, nodes, methods and steps in a file beside the launch file."""

import hashlib
import shutil
from pathlib import Path

import pytest

from pulserig import InputError, Recording
from pulserig_launch import check, launch
from tests.support import write

LAB = """
from dataclasses import dataclass
from pathlib import Path

from pulserig import *

Path("it-ran").touch()


@dataclass(frozen=True, kw_only=True)
class Swing(Event):
    volts: float


class Spread(Method):
    roles = (Role("wave", ("voltage",)),)
    units = {"spread": "{wave}"}

    def measure(self, signals):
        return self.reading(features={"spread": float(signals["wave"].values.std())})


class Plain(Node):
    wave = Input(Signal)
    swing = Output(Swing)
    reading = Output(Reading)

    def on_wave(self, block):
        self.swing.publish(Swing(time=block.times[0], volts=1.0))

    def deactivate(self):
        self.reading.publish(Reading(time=9, method="plain", features={"wobble": 4.25}))


class Note(Step):
    shorthand = "text"
    text: str = "noted"

    def run(self, rig):
        rig.mark(self.text)
"""
METHOD = "from pulserig import *\nclass A(Method): measure, roles = 0, [Role('ppg')]; "
RIG = """
devices:
  ring: {driver: ring, port: x}
nodes:
  mine: {node: "lab.py:Spread", seconds: 5, inputs: {wave: ring/voltage, start: run/measure}}
  plain: {node: "lab.py:Plain", inputs: {wave: ring/voltage}}
procedure:
  - lab.py:Note
  - lab.py:Note: again
  - measure: mine
"""


@pytest.fixture
def made(cli):
    """A study made with local code from another folder, which has not been run since."""
    write(LAB, "rig/lab.py")
    words = ("--sim", "--fast", "--subject", "ann", "--study", "study")
    ran = cli("launch", write(RIG, "rig/rig.yaml"), *words)
    assert ran.status == 0, ran.err
    Path("it-ran").unlink()
    [recording] = Path("study/recordings").iterdir()
    for folder in (".", "study", recording.parent):  # wherever a careless reader might look
        shutil.copy("rig/lab.py", folder)
    return ran, recording


def test_they_need_no_package_and_their_features_are_shown(made, cli):
    ran, recording = made
    assert "plain: wobble 4.25" in ran.out
    assert "spread: spread 0." in ran.out
    assert " V\n" in ran.out
    marks = [mark.label for _, mark, _ in Recording(recording).messages("run/marks")]
    assert marks == ["noted", "again"]
    analyzed = cli("analyze", "rig/lab.py:Spread", recording, "--plot", "a.png", "--json").json
    assert (analyzed["method"], analyzed["units"]) == ("spread", {"spread": "V"})
    assert Path("a.png").stat().st_size > 10_000


def test_the_recording_keeps_the_code_and_no_command_runs_it(made, cli):
    _, recording = made
    digest = hashlib.sha256(Path("rig/lab.py").read_bytes()).hexdigest()
    assert cli("info", recording, "--json").json["code"] == {"rig/lab.py": digest}
    for words, status in {
        ("info", recording): 0,
        ("export", recording, "--to", "csv"): 0,
        ("report", recording): 0,
        ("replay", recording, "--fast"): 2,
        ("study", "reanalyze", "study"): 2,
    }.items():
        ran = cli(*words)
        assert (ran.status, "pass --launch" in ran.err) == (status, True), words
    assert not Path("it-ran").exists()
    page = recording.with_suffix(".html").read_text("utf-8")
    assert all(text in page for text in ("wobble 4.25", "class Spread(Method)", digest))


def test_with_its_launch_file_the_recording_replays_and_is_plotted(made, cli):
    ran, recording = made
    replayed = cli("replay", recording, "--fast", "--launch", "rig/rig.yaml")
    assert replayed.out.splitlines()[:3] == ran.out.splitlines()[:3]
    assert cli("report", recording, "--launch", "rig/rig.yaml", "--out", "with.html").err == ""
    cli("report", recording, "--out", "without.html")
    plots = [Path(page).read_text("utf-8").count("<img") for page in ("without.html", "with.html")]
    assert plots == [0, 1]


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        ("x = 1\ny = (", "lab.py:A", "lab.py:2: '(' was never closed"),
        ("import json\njson.loads('?')", "lab.py:A", "lab.py:2)"),
        ("class Aa: pass", "lab.py:A", "lab.py has no 'A'. Did you mean 'Aa'?"),
        ("class A: pass", "lab.py:A", "is no Node class"),
        ("from pulserig import Method\nclass A(Method): pass", "lab.py:A", "Write its measure"),
        ("from pulserig import Method\nclass A(Method): measure = 0", "lab.py:A", "roles = "),
        (METHOD + "units = {'a': '{pgg}'}", "lab.py:A", "no role is called 'pgg'"),
        (METHOD + "headline = ('{a:d}',)", "lab.py:A", "`headline` cannot have '{a:d}'"),
        (METHOD + "settings = Settings", "lab.py:A", "`settings: Settings`, with a colon"),
        ("", "lab.py", "Write it as FILE.py:Name"),
        ("", "other.py:A", "other.py"),
        ("", "no.such:A", "no module 'no.such'"),
        ("", "mine", "write FILE.py:Name"),
    ],
)
def test_a_mistake_is_named_with_its_place(code, name, message):
    write(code, "lab.py")
    text = f"devices: {{ring: {{driver: ring, port: x}}}}\nnodes: {{a: {{node: '{name}'}}}}"
    with pytest.raises(InputError) as error:
        check(write(text))
    assert str(error.value).startswith("protocol.yaml:2: ")
    assert message in str(error.value)


def test_an_edit_is_taken_up_and_a_failure_in_mid_run_has_its_line():
    rig = write("devices: {ring: {driver: ring, port: x}}\nprocedure: ['lab.py:Go']")
    head = "import json, pulserig\nclass Go(pulserig.Step):\n  def run(self, rig):\n    "
    write(head + "yield", "lab.py")
    assert launch(rig, sim=True, fast=True).ok
    write(head + "yield json.loads('?')", "lab.py")
    assert launch(rig, sim=True, fast=True).reason.endswith("lab.py:4)")


@pytest.mark.parametrize(
    "body", ["rig.do('wait', seconds=1); yield", "yield rig.pause(1)", "rig.pause(1)"]
)
def test_a_forgotten_yield_from_fails_the_run(body):
    write(f"import pulserig\nclass Go(pulserig.Step):\n  def run(self, rig): {body}", "lab.py")
    rig = write("devices: {ring: {driver: ring, port: x}}\nprocedure: ['lab.py:Go']")
    assert "Put `yield from` before it" in launch(rig, sim=True, fast=True).reason


def test_a_step_cannot_take_the_cuff_past_the_supervisor():
    code = """
        from pulserig import Step
        class Go(Step):
            def run(self, rig):
                while True:
                    yield rig.cuff.drive(1)
    """
    write(code, "lab.py")
    rig = write("{include: cuff, safety: {max_pressure: 90}, procedure: ['lab.py:Go']}")
    assert "over-pressure" in launch(rig, sim=True, fast=True).reason


def test_one_input_is_rewired_alone_and_a_removed_devices_argument_is_not_asked_for(cli):
    text = """
        include: finger-press
        devices:
          board: {driver: fsr, port: here}
          finger: {driver: max3010x, port: there}
        nodes: {press: {inputs.ppg: finger/ppg}}
        procedure: [wait: 1]
    """
    assert cli("check", write(text), "--json").json["unset"] == []
    recorded = Recording(launch("protocol.yaml", sim=True, fast=True).recording).metadata["launch"]
    assert "force: board/contact_pressure\n      ppg: finger/ppg\n" in recorded
    whole = "{include: protocol.yaml, nodes: {press: {inputs: {force: board/force}}}}"
    assert "input 'ppg' is not wired" in cli("check", write(whole, "whole.yaml")).err
