"""Procedures that ask, compute, decide and send."""

import csv
from concurrent.futures import Future
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from pulserig import InputError, Marker, Recording
from pulserig_launch import check, launch, replay
from pulserig_launch.launchfile.schema import launch_schema
from pulserig_launch.steps.values import Ask
from tests.support import write

LAMP = "devices: {lamp: {driver: serial_output, port: a, boot_s: 0}}\n"
SCRIPTED = '''
from pulserig import Input, Marker, Node, Output, Reading, Refusal, Settings

class Script(Settings):
    sbps: list[float]

class Scripted(Node):
    """Gives the next of its readings when it is asked. 0 is a refusal."""
    settings: Script
    start = Input(Marker)
    reading = Output(Reading)
    refusal = Output(Refusal)
    turn = 0

    def on_start(self, asked):
        sbp, self.turn = self.settings.sbps[self.turn], self.turn + 1
        if sbp:
            self.reading.publish(Reading(time=asked.time, method="bp", sbp=sbp, dbp=sbp - 40))
        else:
            self.refusal.publish(Refusal(time=asked.time, method="bp", cause="noise", advice="-"))

def blink(rig, times=1, label="blink"):
    for _ in range(times):
        rig.mark(label)
        yield from rig.pause(1)
'''


def scripted(sbps, procedure, nodes=""):
    Path("lab.py").write_text(SCRIPTED)
    bp = f"bp: {{node: 'lab.py:Scripted', sbps: {sbps}, inputs: {{start: run/measure}}}}"
    Path("a.yaml").write_text(f"{LAMP}nodes: {{{bp}, {nodes}}}\n{procedure}")
    return "a.yaml"


def run(protocol, **settings):
    return launch(protocol, sim=True, fast=True, settings=settings)


def labels(outcome, topic="run/marks"):
    return [message.label for _, message, _ in Recording(outcome.recording).messages(topic)]


DESIGN = """
    include: cuff
    devices: {lamp: {driver: serial_output, port: a}}
    procedure:
      - ask: {text: Arm circumference in cm, as: arm_cm, min: 15, max: 60, sim: 30}
      - repeat:
          times: 3
          until: ${bp.ok}
          steps: [{inflate: 170}, {deflate: {to: 40}}, vent]
      - if:
          when: ${bp.sbp < 160}
          then: [{hold: {at: "${bp.sbp + 50}", seconds: 8}}, vent]
          else: [{mark: skipped}]
      - repeat:
          for: condition
          in: [rest, cold, grip]
          shuffle: true
          steps:
            - mark: ${condition}
            - send: {device: lamp, text: "L1\\n"}
            - call: lab.py:blink
"""


def test_a_protocol_that_does_it_all(cli):
    Path("lab.py").write_text(SCRIPTED)
    ran = cli("launch", write(DESIGN), "--sim", "--fast", "--json").json
    [reading], recording = ran["readings"], Recording(ran["recording"])
    assert (ran["ok"], ran["values"]["arm_cm"]) == (True, 30)
    steps = [message.label for _, message, _ in recording.messages("run/steps")]
    assert f"hold {reading['sbp'] + 50:g} mmHg for 8 s" in steps
    marks = [message.label for _, message, _ in recording.messages("run/marks")]
    assert (sorted(marks[::2]), marks[1::2]) == (["cold", "grip", "rest"], ["blink"] * 3)

    jsonschema.validate(yaml.safe_load(write(DESIGN).read_text("utf-8")), launch_schema())
    Path("recorded.yaml").write_text(recording.metadata["launch"])
    assert "hold at: ${bp.sbp + 50}, seconds: 8" in cli("check", "recorded.yaml", "--steps").out


def test_dollars_mean_what_they_meant_and_arguments_compute():
    protocol = f"""{LAMP}args: {{n: 2, who: "007", sly: x}}
procedure:
  - mark: $who ${{who}} $$n $${{n}} ${{n * 1.5}} $sly
  - set: {{total: "${{n + 1}}", id: $who, yes_: "${{n > 1}}"}}
  - repeat: {{times: "${{total}}", steps: [{{set: {{total: "${{total * 2}}"}}}}]}}
"""
    Path("a.yaml").write_text(protocol)
    outcome = run("a.yaml", sly="${1 + 1}")
    assert labels(outcome) == ["007 007 $n ${n} 3 ${1 + 1}"]
    assert outcome.values == {"total": 24, "id": "007", "yes_": True}


def test_a_recorded_seed_gives_the_same_order():
    items = "for: x, in: [a, b, c, d, e, f, g], shuffle: true"
    loop = "procedure: [{repeat: {" + items + ", %s steps: [mark: '${x}']}}]"
    first = run(write(LAMP + loop % ""))
    again = run(write(LAMP + loop % f"seed: {first.values['x_seed']:.0f},"))
    assert labels(first) == labels(again)
    assert labels(run(write(LAMP + loop % "seed: 1,"))) == [*"adfegcb"]


RETRY = "procedure: [{repeat: {times: 2, until: bp.ok, steps: [measure: bp]}}]"


def test_a_refusal_that_is_retried_does_not_fail_the_run_or_its_replay():
    outcome = run(scripted([0, 120], RETRY))
    assert (outcome.ok, len(outcome.retried)) == (True, 1)
    assert replay(outcome.recording, protocol="a.yaml").ok
    assert run(scripted([0, 0], RETRY)).reason == "bp: noise: -"
    assert not run(scripted([0, 120], "procedure: [measure: bp, measure: bp]")).ok


@pytest.mark.parametrize(
    ("sbps", "steps", "words"),
    [
        ([120, 0], "measure: bp, measure: bp, wait: '${bp.sbp}'", "bp refused (noise: -)"),
        ([], "if: {when: bp.sbp_sd > 1, then: []}", "bp has given no reading yet"),
        ([], "wait: '${bp.sbp}'", "bp has given no reading yet"),
        ([120], "measure: bp, wait: '${bp.hr}'", "bp's reading has no hr"),
        ([120], "measure: bp, wait: '${100 - bp.sbp}'", "seconds: -20 is out of range"),
        ([], "if: {when: no, then: [set: {a: 1}]}, wait: '${a}'", "'a' has no value here"),
    ],
)
def test_a_missing_or_bad_value_fails_at_its_line(sbps, steps, words):
    reason = run(scripted(sbps, f"procedure: [{steps}]")).reason
    assert "a.yaml:3: " in reason
    assert words in reason


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("set: {p: 100}, inflate: '${p * 3}'", "300 mmHg is out of range; a target must be"),
        ("set: {s: 100}, hold: {at: 50, seconds: '${s * 2}'}", "seconds: 200 is out of range"),
        ("inflate: 40, deflate: '${bp.dbp}'", "only once the cuff is vented"),
    ],
)
def test_computed_pressures_and_times_meet_the_limits(steps, words):
    assert words in run(write(f"{{include: cuff, procedure: [{steps}]}}")).reason


def test_a_reading_is_waited_for_and_never_that_of_the_test_before():
    protocol = """
        devices: {ring: {driver: ring, port: a}}
        nodes:
          quick: {node: pulse, seconds: 5, inputs: {ppg: ring/ppg, start: run/measure}}
          slow: {node: pulse, seconds: 9, inputs: {ppg: ring/ppg, start: run/measure}}
          mean: {node: average, count: 2, inputs: {readings: slow/reading}}
        procedure: [measure: slow, measure: quick, mark: "${mean.count}"]
    """
    outcome = run(write(protocol))
    [(_, mark, _)] = Recording(outcome.recording).messages("run/marks")
    assert (mark.label, len(outcome.readings)) == ("2", 5)


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("wait: '${bp.spb}'", "Did you mean 'sbp'?"),
        ("wait: '${pb.sbp}'", "'pb' is no node or monitor"),
        ("wait: '${age}', ask: {text: Age, as: age, min: 1}", "no earlier step asks for it"),
        ("ask: {text: Name, as: who}, wait: '${who}'", "who is a text, and a number is needed"),
        ("ask: {text: Age, as: age}, wait: $age", "write ${age}"),
        ("if: {when: '${bp.sbp}', then: [vent]}", "true or false is needed"),
        ("hold: {at: '${bp.sbp}', secnds: 3}", "Did you mean 'seconds'?"),
        ("hold: {at: '${bp.sbp}', seconds: 999}", "999 is out of range"),
        ("inflate: '${max_pressure + 100}'", "340 mmHg is out of range"),
        ("wait: ${1 + 1}", "an expression needs quotes"),
        ("repeat: {until: bp.ok, steps: [vent]}", "the most rounds"),
        ("repeat: {for: x, steps: [vent]}", "`in` a list"),
        ("set: {max_pressure: 3}", "is an argument too"),
        ("wait: '${bp.systolic}'", "has no 'systolic'"),
        ("repeat: {for: x, in: [a, b], steps: [if: {when: x == 'A', then: []}]}", "never 'A'"),
        ("repeat: {times: 2, steps: [ask: {text: A, as: a, keep: true}]}", "inside a `repeat`"),
        (r"send: {device: twin, text: L1\n}", "in double quotes"),
        ("set: {a b: 3}", "cannot name a value"),
        ("ask: {text: Age, as: age, min: 18, sim: 3}", "its own answer is not valid"),
        ("cycel", "Did you mean 'cycle'?"),
        ("loop", "loop -> loop"),
        ("send: {device: controller, text: M255}", "drives a pump or a valve"),
        ("send: {device: twin, text: M255}", "drives a pump or a valve"),
    ],
)
def test_check_names_the_mistake_and_its_line(steps, words):
    rig = "devices: {twin: {driver: serial_output, port: $control_port}}"
    text = f"include: cuff\n{rig}\n{{groups}}: {{loop: [loop]}}\nprocedure: [{steps}]\n"
    with pytest.raises(InputError) as failure:
        check(write(text.replace("{groups}", "groups")), settings={"control_port": "a"})
    assert words in str(failure.value)
    assert f".yaml:{3 if steps == 'loop' else 4}: " in str(failure.value)


def test_a_step_of_ones_own_cannot_send_to_the_pump():
    def sly(rig):
        rig.send("controller", b"M255\n")

    assert "drives a pump" in run({"include": "cuff", "procedure": [{"call": sly}]}).reason


def test_groups_that_multiply_are_refused():
    groups = ", ".join(f"g{n}: [g{n + 1}, g{n + 1}, g{n + 1}]" for n in range(12))
    with pytest.raises(InputError, match="expand past"):
        check(write(f"{LAMP}groups: {{{groups}, g12: []}}\nprocedure: [g0]"))


@pytest.mark.linux
def test_send_and_the_last_word_on_the_wire():
    from tests.support.pty_board import Board

    with Board(lambda _: b"", 1, 9600) as board:
        lamp = {"driver": "serial_output", "port": board.port, "boot_s": 0, "at_end": "L0\n"}
        steps = [{"send": {"device": "lamp", "text": "\xa5L1\n"}}, {"wait": 0.2}]
        assert launch({"devices": {"lamp": lamp}, "procedure": steps}).ok
    assert board.received == b"\xa5L1\nL0\n"


class Operator:
    """As much of a rig as a question needs."""

    answers = earlier_answers = {}  # noqa: RUF012
    is_simulated = False

    def __init__(self, typed):
        self._typed, self.questions = iter(typed), []

    def ask(self, question, _cuff_timeout):
        self.questions.append(question)
        (answer := Future()).set_result(next(self._typed))
        return answer

    def set_value(self, name, value, **_):
        self.value = value


@pytest.mark.parametrize(
    ("settings", "typed", "value", "complaint"),
    [
        (
            {"min": 15, "max": 60},
            ["", "abc", "nan", "30,500", "70", "30,5"],
            30.5,
            "70 is not in the range",
        ),
        ({"choices": ["left arm", "leg"]}, ["le", "LEF"], "left arm", "'le' is not one of"),
        ({"choices": ["left", "right"]}, ["3", "2"], "right", "(1: left, 2: right)"),
        ({"choices": ["2", "1", "10"]}, ["3", "1"], 1, "(2, 1, 10)"),
        ({"default": "none"}, [""], "none", "Enter gives none"),
        ({}, ["007"], "007", "Well?"),
    ],
)
def test_it_asks_until_the_answer_is_valid(settings, typed, value, complaint):
    operator = Operator(typed)
    list(Ask.model_validate({"text": "Well?", "as": "x", **settings}).run(operator))
    assert (operator.value, len(operator.questions)) == (value, len(typed))
    assert complaint in operator.questions[-1]


VISIT = """procedure:
  - ask: {text: Age, as: age, min: 18, max: 90, keep: true}
  - measure: bp
  - repeat:
      for: condition
      in: [rest, "=cold"]
      steps:
        - wait: 2
        - measure: bp
        - wait: 2
        - ask: {text: Pain, as: pain, sim: "${bp.sbp / 10}", kind: number}
        - set: {pulse_pressure: "${bp.sbp - 100}"}
  - set: {hr: 1}
  - wait: 2
  - measure: bp
"""


def test_each_test_of_a_study_carries_its_own_values(cli):
    words = ["launch", scripted([110, 120, 130, 140], VISIT), "--sim", "--fast", "--study", "s"]
    assert "17 is not in the range" in cli(*words, "--subject", "ann", "--set", "age=17").err
    assert cli(*words, "--subject", "ann", "--set", "age=33").status == 0
    assert cli(*words, "--subject", "ann", "--json").json["values"]["age"] == 33
    last = cli(*words, "--subject", "bob", "--json").json
    assert last["values"]["age"] == 54
    assert cli("study", "reanalyze", "s", "--launch", "a.yaml").status == 0
    rows = list(csv.DictReader(Path("s/tests.csv").read_text("utf-8-sig").splitlines()))
    assert [[row[key] for key in ("age", "condition", "pain", "value_hr")] for row in rows[:4]] == [
        ["33", "", "", ""],
        ["33", "rest", "12", ""],
        ["33", "'=cold", "13", ""],
        ["33", "", "13", "1"],
    ]
    assert [row["pulse_pressure"] for row in rows[:3]] == ["", "20", "30"]
    cli("report", last["recording"], "--out", "r.html")
    assert "<td>age</td><td>54</td>" in Path("r.html").read_text("utf-8")


def test_a_mean_and_an_alarm_on_readings(capfd):
    nodes = """mean: {node: average, inputs: {readings: bp/reading}},
      high: {node: alarm, field: dbp, above: 85, inputs: {reading: bp/reading}}"""
    steps = "procedure: [repeat: {times: 4, steps: [measure: bp]}]"
    outcome = run(scripted([120, 130, 140, 110], steps, nodes))
    mean = outcome.readings[3]
    assert (mean.method, mean.sbp, mean.dbp, mean.features["sbp_sd"]) == ("bp-mean", 130, 90, 10)
    assert outcome.reason.startswith("bp-mean: too few readings")
    assert labels(outcome, "high/raised") == [
        "high: dbp 90 is above 85",
        "high: dbp 100 is above 85",
    ]
    assert isinstance(next(Recording(outcome.recording).messages("high/cleared"))[1], Marker)
    assert capfd.readouterr().err.count("\a") == 2


def test_a_channel_is_calculated_from_others():
    protocol = """
        args: {gain: 2}
        devices:
          light: {driver: max3010x, board: finger-press, port: a}
          ring: {driver: ring, port: b}
        nodes:
          mix:
            node: calculate
            expression: ${gain * ppg.red / ppg.ir + volts}
            inputs: {ppg: light/ppg, volts: ring/voltage}
        procedure: [wait: 3]
    """
    recording = Recording(run(write(protocol)).recording)
    mix, ppg, ring = map(recording.signal, ("mix/signal", "light/ppg", "ring/voltage"))
    expected = 2 * ppg["red"] / ppg["ir"] + np.interp(ppg.times, ring.times, ring["ring"])
    assert len(mix) > 280
    assert mix["mix"] == pytest.approx(np.interp(mix.times, ppg.times, expected))


def test_the_outline_tells_the_duration_of_rounds_branches_and_rests(cli):
    protocol = """
        include: cuff
        procedure:
          - repeat: {times: 3, every: 10, steps: [wait: 4]}
          - if: {when: yes, then: [wait: 60], else: [prompt: Go]}
          - repeat: {times: 2, until: bp.ok, steps: [{inflate: {to: 60, rate: 6}}, vent]}
    """
    found = cli("check", write(protocol), "--steps", "--json").json
    assert [step["number"] for step in found["steps"]] == [
        "1",
        "1.1",
        "2",
        "2.1",
        "2.2",
        "3",
        "3.1",
        "3.2",
    ]
    cycle = 10 + found["steps"][-1]["expected_s"]
    assert (found["expected_s"], found["longest_s"]) == (24 + cycle, 24 + 60 + 2 * cycle + 30)
    assert found["open_ended"]
