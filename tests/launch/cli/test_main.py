import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import write
from tests.support.studies import pulse_file


def test_launch_prints_only_json_even_if_a_node_prints(cli, plugin):
    protocol = write("{include: cuff, nodes: {r: {node: relay, inputs: {signal: cuff/raw}}}}")
    ran = cli("launch", protocol, "--sim", "--fast", "--no-console", "--json", "--out", "a b")
    assert ran.status == 0
    assert ran.json["ok"] is True
    assert ran.json["readings"][0].keys() >= {"method", "sbp", "dbp", "map", "hr"}
    assert Path(ran.json["recording"]).parent.name == "a b"
    assert "a stray debugging line" in ran.err


def test_a_refused_measurement_exits_1_and_keeps_the_recording(cli):
    ran = cli("launch", "cuff", "--sim", "--fast", "--json", "--set", "max_pressure=105")
    assert (ran.status, ran.json["ok"]) == (1, False)
    assert "does not span systolic" in ran.json["reason"]
    assert cli("info", ran.json["recording"], "--json").json["complete"]


def test_all_connection_failures_are_reported_together(cli):
    ran = cli("launch", "cuff", "--set", "control_port=none1", "--set", "pressure_port=none2")
    assert ran.status == 1
    assert "controller: cannot open none1: there is no such port" in ran.err
    assert "cuff: cannot open none2: there is no such port" in ran.err


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("launch cuff", "Pass --set pressure_port=VALUE"),
        ("launch cuf --sim", "Did you mean 'cuff'?"),
        ("launch cuff --fast --set control_port=a --set pressure_port=b", "--fast needs --sim"),
        ("launch cuff --sim --set oops", "NAME=VALUE"),
        ("launch cuff --sim --bogus", "No such option"),
        ("launch cuff --sim --out x/y", "cannot record in"),
        ("info absent.mcap", "cannot read absent.mcap"),
        ("analyze oscilometric a.csv", "Did you mean 'oscillometric'?"),
        ("analyze oscillometric a.csv --rate 0", "--rate must be above 0"),
        ("analyze oscillometric a.csv --set estimater=model", "Did you mean 'estimator'?"),
    ],
)
def test_bad_usage_exits_2_with_a_reason(cli, words, reason):
    Path("x").touch()
    ran = cli(*words.split(), "--json")
    assert (ran.status, ran.json["ok"]) == (2, False)
    assert reason in ran.json["reason"]
    assert not Path("recordings").exists()


def test_debug_lets_the_traceback_through(cli):
    with pytest.raises(Exception, match="neither a bundled protocol"):
        cli("check", "absent", "--debug")


def test_list_shows_third_party_parts_and_survives_a_broken_one(cli, plugin):
    listed = cli("list", "--json").json
    assert listed["nodes"]["relay"].startswith("Passes a signal on")
    assert "fails to import" in listed["drivers"]["unimportable"]
    assert "cuff-ramp" in cli("list", "protocols").out


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cuff", "control_port"),
        ("omron_controller", "Serves as: Pump, Valve"),
        ("oscillometric", "Signal in mmHg"),
        ("inflate", "on_timeout"),
        ("safety", "max_inflated_s"),
    ],
)
def test_describe(cli, name, expected):
    assert expected in cli("describe", name).out


def test_text_from_a_file_cannot_steer_the_terminal(cli):
    protocol = write('{include: cuff, procedure: [mark: "\\e[2J[bold]x"]}')
    assert "?[2J[bold]x" in cli("launch", protocol, "--sim", "--fast").err
    assert "?[2J[bold]x" in cli("describe", protocol).out


def test_help_does_not_load_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "pulserig_launch", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "launch" in ran.stdout
    assert "numpy" not in ran.stderr


def test_wildcards_are_expanded_where_the_shell_did_not(cli):
    for name, bpm in (("b[1].csv", 80), ("a.csv", 60), (".hidden.csv", 70)):
        pulse_file(name, (12, bpm))
    found = cli("analyze", "beats", "*.csv", "--json").lines
    assert [line["file"] for line in found] == ["a.csv", "b[1].csv"]
    assert cli("info", "b[1]*").status == 0
    assert "*.csv fits 2 files" in cli("info", "*.csv").err
    assert "*.mcap" in cli("info", "*.mcap").err


def test_what_monitor_saves_of_a_simulated_board_launches(cli):
    saved = cli("monitor", "serial_lines", "--sim", "--seconds", 1, "--save", "b.yaml")
    assert "Next: pulserig launch b.yaml --sim" in saved.out
    assert cli("check", "b.yaml", "--json").json["unset"] == ["port"]


def test_a_device_with_a_mistake_is_not_also_blamed_for_its_topics(cli):
    path = write("""
        devices: {board: {driver: serial_lines, rate: 50, columns: {level: V}}}
        nodes: {beats: {node: beats, inputs: {ppg: board/level}}}
    """)
    assert cli("check", path).err.splitlines() == ["protocol.yaml:1: 'port' is missing"]


def test_a_step_with_an_expression_is_told_once(cli):
    path = write("""
        devices: {ring: {driver: ring, port: unused}}
        procedure: [{repeat: {for: side, in: [left], steps: [{prompt: "Use the ${side} hand"}]}}]
    """)
    told = cli("launch", path, "--sim", "--fast").err
    assert "Use the left hand" in told
    assert "${side}" not in told
