import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from pulserig import InputError, Recording
from pulserig.registry import protocols
from pulserig_launch import check, launch
from pulserig_launch.launchfile.plan import load_plan
from tests.support import FIXTURES, write


def mistakes(text, **settings):
    with pytest.raises(InputError) as failure:
        check(write(text), settings=settings)
    return str(failure.value).splitlines()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("include: .", "neither a bundled protocol nor a file"),
        (f"include: {'a' * 300}/b", "neither a bundled protocol nor a file"),
        ("devices: {a: {driver: fsr, port: p, calibration: ~old_.yaml}}", "neither a file nor"),
        ("devices: {a: {driver: '~old_.py:Sensor'}}", "cannot read ~old_.py"),
        ('description: "\\U99999999"', "escape or a %YAML version is out of range"),
    ],
    ids=["a folder", "too long", "no home", "no home of code", "no character"],
)
def test_what_is_no_path_or_no_character_is_refused_in_words(text, words):
    assert words in mistakes(text)[0]


def test_every_mistake_is_reported_at_once_with_its_line(plugin):
    found = mistakes("""
        descripton: typo
        devices:
          controller: {driver: omron_controller, port: a, baud: -1}
          cuff: {driver: ads1115_pressure, prot: b}
          cuff: {driver: ads1115_pressure, port: b}
        nodes:
          a: {node: oscilometric, inputs: {pressure: cuff/pressure}}
          b: {node: oscillometric, inputs: {pressure: cuff/presure}}
          c: {node: oscillometric, inputs: {pressure: cuff/raw}, estimator: ration}
          d: {node: oscillometric, inputs: {pressure: b/reading}}
          e: {node: relay, inputs: {signal: f/out}}
          f: {node: relay, inputs: {signal: e/out}}
          g: {node: oscillometric, inputs: {presure: cuff/pressure}}
          h: {node: oscillometric}
        procedure:
          - inflat: 100
          - inflate: 295
          - wait: $sconds
          - repeat:
              times: 0
              steps:
                - deflate: {to: 40, timout: 3, until: b/readng}
        args: {seconds: 5}
    """)
    expected = [
        (1, "unknown key 'descripton'. Did you mean 'description'?"),
        (3, "baud: -1 is out of range"),
        (4, "'port' is missing"),
        (4, "unknown key 'prot'. Did you mean 'port'?"),
        (5, "duplicate key 'cuff', first on line 4"),
        (7, "unknown node 'oscilometric'. Did you mean 'oscillometric'?"),
        (8, "unknown topic 'cuff/presure'. Did you mean 'cuff/pressure'?"),
        (9, "estimator cannot be 'ration'. Did you mean 'ratio'?"),
        (9, "wrong unit: cuff/raw carries Signal in mV"),
        (10, "wrong type: b/reading carries Reading"),
        (11, "the wires form a cycle: e -> f -> e"),
        (13, "g has no input 'presure'. Did you mean 'pressure'?"),
        (14, "h's input 'pressure' is not wired"),
        (16, "unknown step 'inflat'. Did you mean 'inflate'?"),
        (17, "295 mmHg is out of range"),
        (18, "unknown argument '$sconds'. Did you mean 'seconds'?"),
        (20, "times: 0 is out of range"),
        (22, "unknown key 'timout'. Did you mean 'timeout'?"),
        (22, "unknown topic 'b/readng'. Did you mean 'b/reading'?"),
    ]
    for line, (number, text) in zip(found, expected, strict=True):
        assert line.startswith(f"protocol.yaml:{number}: {text}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "nothing to launch"),
        ("- a", ":1: a launch file must be a mapping"),
        ("version: 2", ":1: this release reads launch files of version 1"),
        ("devices:\n\tcuff: 1", ":2: YAML does not allow a tab"),
        ("devices: {a: [}", ":1: bad YAML"),
        ('description: "C:\\Users"', "single quotes"),
        ("include: protocol.yaml", ":1: include cycle"),
        ("include: cuf", "Did you mean 'cuff'?"),
        ("devices: {a: {drivr: x}}", "Did you mean 'driver'?"),
        ("devices: {a: {driver: unimportable}}", "fails to import: ModuleNotFoundError"),
        ("devices: {run: {driver: instant_monitor}}", "'run' cannot be a name"),
        ("devices: {c: {driver: omron_controller, port: a}}", "without a pressure source"),
        ("{include: cuff, devices: {b: {driver: ads1115_pressure, port: a}}}", "more than one"),
        ("{include: cuff, safety: {sensor: cuf}}", "Did you mean 'cuff'?"),
        ("{include: cuff, safety: {max_pressure: 200}}", "240 mmHg is out of range"),
        ("{include: cuff, nodes: {cuff: {node: relay}}}", "a device is called 'cuff' too"),
        ("{include: cuff, sim: {sbp: 100, dbp: 110}}", "dbp (110) must be below sbp (100)"),
        ("{include: cuff, procedure: {wait: 1}}", "procedure must be a list"),
        ("{include: cuff, procedure: [{wait: 1, mark: a}]}", "a step is one name"),
        ("{include: cuff, procedure: [wait: .nan]}", "seconds cannot be '.nan'"),
        ("{include: cuff, procedure: [reference: cuff]}", "'cuff' is no reference monitor"),
        (
            "{include: cuff, procedure: [wait_until: {until: {topic: bp/reading, above: 1}}]}",
            "`field` must name the number",
        ),
        (
            "{devices: {m: {driver: instant_monitor}}, procedure: [vent]}",
            "needs a pump and a valve",
        ),
        ("a: " + "[" * 5000, "deeper than the limit"),
        ("a: &a [*a]", "expands past the limit"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)),
            "expands past the limit",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_mistake(plugin, text, expected):
    assert expected in "\n".join(mistakes(text))


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("max_presure", 200, "--set max_presure=200: unknown argument 'max_presure'. Did you mean"),
        ("sim.spb", 100, "--set sim.spb=100: unknown key 'spb'. Did you mean 'sbp'?"),
        ("bp.sbp_ratio", 2, "--set bp.sbp_ratio=2: sbp_ratio: 2 is out of range"),
        ("max_pressure", "high", "(from --set max_pressure=high)"),
    ],
)
def test_a_bad_override_is_blamed_on_the_command_line(name, value, expected):
    [only] = mistakes("include: cuff", **{name: value})
    assert expected in only


def test_includes_are_relative_and_overlaid():
    write(
        "{include: cuff, args: {control_port: '007'}, devices: {cuff: {baud: 1200}}}", "lab/a.yaml"
    )
    write(
        """
        include: [a.yaml]
        args: {number: 3, pressure_port: unused}
        devices: {cuff: {port: "/dev/tty$$${number}"}}
        """,
        "lab/b.yaml",
    )
    plan = load_plan("lab/b.yaml", {"number": "4"}, sim=False)
    controller, cuff = (device.settings for device in plan.graph.devices)
    assert (controller.port, cuff.port, cuff.baud) == ("007", "/dev/tty$4", 1200)
    assert plan.steps == load_plan("cuff", {}).steps


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(encoding):
    text = "include: cuff\r\nprocedure:\r\n  - mark: café\r\n  - wait: 1e1\r\n  - mark: no\r\n"
    Path("a.yaml").write_bytes(text.encode(encoding))
    assert list(map(str, load_plan("a.yaml", {}).steps)) == ["mark: café", "wait 10 s", "mark: no"]


def test_non_breaking_spaces_are_spaces():
    assert load_plan(str(write("include:\u00a0cuff")), {}).steps


def test_the_recorded_launch_file_runs_again_by_itself(cuff_run):
    resolved = write(Recording(cuff_run.recording).metadata["launch"])
    assert launch(resolved, sim=True, fast=True).readings == cuff_run.readings


def test_version_1_files_still_load():
    assert len(load_plan(str(FIXTURES / "launch-v1.yaml"), {}).steps) == 4


def test_the_schema_accepts_good_files_and_catches_a_typo(cli):
    schema = jsonschema.Draft202012Validator(json.loads(cli("schema").out))
    schema.check_schema(schema.schema)
    for path in (*protocols().values(), FIXTURES / "launch-v1.yaml"):
        schema.validate(yaml.safe_load(path.read_text("utf-8")))
    with pytest.raises(jsonschema.ValidationError):
        schema.validate({"nodes": {"a": {"node": "occlusion", "margn": 1}}})


def test_an_included_entry_can_be_removed():
    write("{include: cuff, nodes: {bp: remove}}")
    assert [node.name for node in load_plan("protocol.yaml", {}).graph.nodes] == ["occlusion"]
