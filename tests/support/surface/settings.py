"""What a launch file or `--set` may say, and the ports and topics that it may wire."""

import inspect
import json
import re
from importlib.metadata import entry_points
from importlib.resources import files

import pytest
import yaml

from pulserig import Calibration, Input, Settings
from tests.support.surface import REQUIRED

_METHODS = (
    "oscillometric",
    "korotkoff",
    "fusion",
    "beats",
    "ptt",
    "finger-press",
    "ring",
    "camera",
)
_A_WRONG_SETTING = {
    **{f"analyze {method}": "file --set wrong=" for method in _METHODS},
    "calibrate fsr": "--sim --set targets=",
    "calibrate pressure": "--sim --set targets=",
    "calibrate ppg": "--sim --set pulse_s=",
    "calibrate bp": "--sim --set tests=",
    "uncertainty": "--set wrong=",
}
_TITLE = re.compile(r"^(?=(?:driver|node|method|step|protocol) [\w-]+: )", re.MULTILINE)


def everything(cli):
    for collect in (_launch_file_keys, _command_settings, _descriptions, _column_roles):
        yield from collect(cli)
    yield from _needed_inputs()
    yield from _rehearsal_defaults()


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
    for name in {*listed["drivers"], *listed["nodes"], *listed["protocols"]}:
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
            for setting, default, *_ in _rows(part, "setting"):
                yield f"{owner} {setting}", [REQUIRED] * (default == "required")


def _column_roles(cli):
    for method in _METHODS:
        refusal = cli("analyze", method, "file", "--column", "0=1").err
        roles = re.findall(r"\w+", refusal.partition("Choose from:")[2])
        yield f"--column of analyze {method}", [f"takes {role}" for role in roles]


def _needed_inputs():
    for entry in entry_points(group="pulserig.nodes"):
        for name, port in inspect.getmembers_static(entry.load(), lambda m: isinstance(m, Input)):
            yield f"node {entry.name} input {name}", [REQUIRED] * (not port.optional)


def _rehearsal_defaults():
    for entry in entry_points(group="pulserig.protocols"):
        for file in files(entry.module).glob("*.yaml"):
            for name, argument in yaml.safe_load(file.read_text("utf-8")).get("args", {}).items():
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
