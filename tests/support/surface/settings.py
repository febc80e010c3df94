"""What a launch file or `--set` may say, and the ports and topics that it may wire."""

import inspect
import json
import re
from importlib.metadata import entry_points
from importlib.resources import files

import pytest
import yaml

from pulserig import Calibration, Input, Settings
from tests.support import save_table, write
from tests.support.surface import REQUIRED

_METHODS = sorted(entry_points(group="pulserig.methods").names)
_A_WRONG_SETTING = {
    **{f"analyze {method}": "file --set wrong=" for method in _METHODS},
    "calibrate fsr": "--sim --set targets=",
    "calibrate pressure": "--sim --set targets=",
    "calibrate ppg": "--sim --set pulse_s=",
    "calibrate bp": "--sim --set tests=",
    "uncertainty": "--set wrong=",
    "study repeatability": "file --set wrong=",
}
_A_WRONG_CHOICE = {
    **{f"--column of analyze {m}": f"analyze {m} file --column 0=1" for m in _METHODS},
    **{
        f"--column of {command}": f"{command} {source} --column 0=1"
        for source, commands in {
            "points.csv": ("validate", "study compare", "study repeatability"),
            "--from points.csv": [f"calibrate {kind}" for kind in ("fsr", "pressure", "ppg", "bp")],
        }.items()
        for command in commands
    },
    "--model of calibrate fsr": "calibrate fsr --from points.csv --model 0",
    "--model of calibrate pressure": "calibrate pressure --from points.csv --model 0",
    "--model of calibrate bp": "calibrate bp --from points.csv --column feature=raw --model 0",
    "--model of study compare": "study compare points.csv --model 0",
    "function in an expression": "check function.yaml",
    "topic of every run": "check topic.yaml",
}
_POINTS = ("adc", "grams", "raw", "mmhg", "sbp")
_DESCRIBED = ("drivers", "nodes", "methods", "steps", "protocols")
_TITLE = re.compile(r"^(?=(?:driver|node|method|step|protocol) [\w-]+: )", re.MULTILINE)


def everything(cli):
    for collect in (_launch_file_keys, _command_settings, _descriptions, _choices):
        yield from collect(cli)
    yield from _needed_inputs()
    yield from _protocol_files()


def _launch_file_keys(cli):
    schema = cli("schema").json
    definitions = schema["$defs"]
    for section, kind in (("devices", "driver"), ("nodes", "node")):
        entry, *short_forms = schema["properties"][section]["additionalProperties"]["anyOf"]
        yield from _keys(f"launch-file {section}", {"anyOf": short_forms}, definitions)
        for case in entry["allOf"]:
            name = case["if"]["properties"][kind]["const"]
            del case["then"]["properties"][kind]
            yield from _keys(f"{kind} {name}", case["then"], definitions)
        schema["properties"][section] = {}
    yield from _keys("launch-file", schema, definitions)
    yield from _keys("step", definitions["procedure"]["items"], definitions)


def _command_settings(cli):
    """No command prints all of these, so see which class a wrong one is checked against."""
    checked, check = [], Settings.model_validate.__func__

    def spy(cls, *arguments, **options):
        checked.append(cls)
        return check(cls, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Settings, "model_validate", classmethod(spy))
        for command, words in _A_WRONG_SETTING.items():
            checked.clear()
            assert cli(*command.split(), *words.split()).status == 2
            schema = checked[-1].model_json_schema()
            yield from _keys(f"--set of {command}", schema, schema.get("$defs"))


def _descriptions(cli):
    listed = cli("list", "--json").json
    for name in {name for kind in _DESCRIBED for name in listed[kind]}:
        text = cli("describe", name).out.partition("takes with --set")[0]
        for part in _TITLE.split(text)[1:]:
            owner = part.partition(":")[0]
            roles = re.findall(r"^Serves as: (.+)", part, re.MULTILINE)
            yield owner, [f"serves as {role}" for line in roles for role in line.split(", ")]
            for port, way, carries in _rows(part, "port"):
                yield f"{owner} {way}put {port}", [f"carries {carries}"]
            for topic, carries in _rows(part, "topic"):
                yield f"{owner} topic {topic}", [f"carries {carries}"]
            for argument, default, *_ in _rows(part, "argument"):
                fact = REQUIRED if default == "required" else f"default '{default}'"
                yield f"{owner} argument {argument}", [fact]
            if owner.startswith(("step", "method")):  # the oldest list lacks what these require
                owner = f"description of {owner}"
                yield owner, []
            for setting, default, *_ in _rows(part, "setting"):
                yield f"{owner} {setting}", [REQUIRED] * (default == "required")
            for role, unit, *optional in _rows(part, "role"):
                yield f"{owner} role {role}", [f"in {unit}", *([] if any(optional) else [REQUIRED])]


def _choices(cli):
    """Collect the words that a command offers when it refuses an unknown one."""
    save_table("points.csv", subject="abc", **dict.fromkeys(_POINTS, (100, 120, 150)))
    write('procedure: [{set: {a: "${zzz(1)}"}}]', "function.yaml")
    write("nodes: {a: {node: lsl_out, inputs: {topic: zzz}}}", "topic.yaml")
    for path, words in _A_WRONG_CHOICE.items():
        [offered] = re.findall(r"Choose from: (.+?)\.", cli(*words.split()).err)
        yield path, [f"takes {word}" for word in offered.split(", ")]


def _needed_inputs():
    for entry in entry_points(group="pulserig.nodes"):
        for name, port in inspect.getmembers_static(entry.load(), lambda m: isinstance(m, Input)):
            yield f"node {entry.name} input {name}", [REQUIRED] * (not port.optional)


def _protocol_files():
    for entry in entry_points(group="pulserig.protocols"):
        for file in files(entry.module).glob("*.yaml"):
            content = yaml.safe_load(file.read_text("utf-8"))
            for group in content.get("groups", {}):
                yield f"group {group}", []
            for name, argument in content.get("args", {}).items():
                if isinstance(argument, dict) and "sim" in argument:
                    path = f"protocol {file.stem} argument {name}"
                    yield path, [f"under --sim '{argument['sim']}'"]


def _keys(path, schema, definitions):
    facts = [f"takes {choice}" for choice in schema.get("enum", ())]
    facts += [f"takes {schema['const']}"] if "const" in schema else []
    if "default" in schema:
        default = schema["default"]
        facts.append(
            f"default {f'{default:.10g}' if type(default) is float else json.dumps(default)}"
        )
    yield path, facts
    # A procedure is held as `step`, and a calibration as its public class.
    name = schema.get("$ref", "").rpartition("/")[2]
    if name in ("procedure", Calibration.__name__):
        yield path, [f"takes a {name.lower()}"]
    elif name:
        yield from _keys(path, definitions[name], definitions)
    for form in (*schema.get("anyOf", ()), *schema.get("allOf", ())):
        yield from _keys(path, form, definitions)
    for key, child in schema.get("properties", {}).items():
        yield f"{path} {key}", [REQUIRED] * (key in schema.get("required", ()))
        yield from _keys(f"{path} {key}", child, definitions)
    for child in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(child, dict):
            yield from _keys(f"{path} *", child, definitions)


def _rows(text, heading):
    """The cells of a printed table, whose columns are parted where no row has a character."""
    for table in re.findall(rf"^({heading}  .*)\n─+\n((?:.+\n)+)", text, re.MULTILINE):
        lines = [table[0], *table[1].splitlines()]
        ink = "".join("x" if "".join(c).strip() else " " for c in zip(*lines, strict=True))
        columns = [found.span() for found in re.finditer(r"x+(?: x+)*", ink)]
        rows = ([line[start:end].strip() for start, end in columns] for line in lines[1:])
        yield from (row for row in rows if row[0])
