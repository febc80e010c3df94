"""Build a JSON Schema of launch files, for completion in editors. It is looser than `check`."""

from typing import Any

from pydantic import BaseModel

from pulserig import Input, Step
from pulserig.component import Component, ports_of, settings_of
from pulserig.registry import DRIVERS, NODES, STEPS, Registry, protocols
from pulserig.steps.step import nested_step_keys
from pulserig_drivers import SubjectSettings
from pulserig_launch.launchfile.devices import DeviceOptions, Safety
from pulserig_launch.launchfile.document import FORMAT_VERSION, INPUT_PREFIX, Loader
from pulserig_launch.launchfile.yaml_tree import Problems

Schema = dict[str, Any]

_TEXT = {"type": "string"}
_ARGUMENT = {"type": "string", "pattern": r"\$"}
_REFERENCE = {"type": "string", "pattern": r":\w+$"}
_PROCEDURE = {"$ref": "#/$defs/procedure"}


def launch_schema() -> Schema:
    """Return the schema for the drivers, nodes and steps that are installed now."""
    definitions: Schema = {}
    steps = {name: _step(cls, definitions) for name, cls in STEPS.loadable().items()}
    step = _mapping(steps) | {"minProperties": 1, "maxProperties": 1}
    step["patternProperties"] = {_REFERENCE["pattern"]: {}}
    forms = [{"enum": [*steps]}, step, _TEXT]  # any other text may be a group's name
    definitions["procedure"] = {"type": "array", "items": {"anyOf": forms}}
    argument = {
        "anyOf": [_mapping({"default": {}, "sim": {}, "help": _TEXT}), {"not": {"type": "object"}}]
    }
    sections = {
        "version": {"const": FORMAT_VERSION},
        "description": _TEXT,
        "include": {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]},
        "args": {"type": "object", "additionalProperties": argument},
        "devices": _section(DRIVERS, definitions),
        "nodes": _section(NODES, definitions),
        "safety": _mapping(_properties(Safety, definitions)),
        "sim": _mapping(_properties(SubjectSettings, definitions)),
        "groups": {"type": "object", "additionalProperties": _PROCEDURE},
        "procedure": _PROCEDURE,
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {
        "$schema": dialect,
        **_mapping(sections),
        **_bare_name_rule([*steps]),
        "$defs": definitions,
    }


def _bare_name_rule(steps: list[str]) -> Schema:
    """Return the rule for a step that is a bare name, in a file that defines no groups.

    There the name must be that of a step, or of a group in a bundled protocol.
    """
    bundled = filter(None, map(Loader(Problems()).load, protocols().values()))
    words = sorted({*steps, *(name for document in bundled for name in document.groups)})
    step = {"anyOf": [{"enum": words}, _REFERENCE, {"type": "object"}]}
    return {"if": {"required": ["groups"]}, "else": {"properties": {"procedure": {"items": step}}}}


def _step(step: type[Step], definitions: Schema) -> Schema:
    properties = _properties(step, definitions) | dict.fromkeys(nested_step_keys(step), _PROCEDURE)
    shorthand = [properties[step.shorthand]] if step.shorthand else []
    takes_any = {"additionalProperties": step.model_config.get("extra") == "allow"}
    forms = [_mapping(properties) | takes_any, *shorthand, {"type": "null"}]
    return {"description": step.__doc__, "anyOf": forms}


def _section(registry: Registry[Component], definitions: Schema) -> Schema:
    """Return the schema of the `devices` or the `nodes` section."""
    kind, cases = registry.kind, []
    for name, cls in registry.loadable().items():
        properties = {kind: {}, **_properties(settings_of(cls), definitions)}
        if kind == "node":
            inputs = dict.fromkeys(ports_of(cls, Input), _TEXT)
            properties |= {"inputs": _mapping(inputs)} | {INPUT_PREFIX + n: _TEXT for n in inputs}
        else:
            properties |= _properties(DeviceOptions, definitions)
        chosen = {"properties": {kind: {"const": name}}, "required": [kind]}
        cases.append({"if": chosen, "then": _mapping(properties)})
    named = {"anyOf": [{"enum": registry.names()}, _REFERENCE]}
    entry = {"type": "object", "properties": {kind: named}, "allOf": cases}
    return {"type": "object", "additionalProperties": {"anyOf": [entry, {"const": "remove"}]}}


def _properties(model: type[BaseModel], definitions: Schema) -> Schema:
    """Return the schemas of a model's fields, and add its nested models to `definitions`."""
    schema = model.model_json_schema()
    for name, nested in schema.get("$defs", {}).items():
        full = nested | {"properties": _or_argument(nested.get("properties", {}))}
        # A condition, a column or a calibration also has a short form, as text.
        definitions[name] = {"anyOf": [full, _TEXT]}
    return _or_argument(schema.get("properties", {}))


def _or_argument(properties: Schema) -> Schema:
    """Let each property also take text with a `$` in it, such as an argument."""
    return {
        key: {
            "description": value.get("description", ""),
            "anyOf": [_allow_any_scalar(value), _ARGUMENT],
        }
        for key, value in properties.items()
    }


def _allow_any_scalar(schema: Schema) -> Schema:
    """Let text settings also take numbers and booleans, since YAML reads `30` as a number."""
    if schema.get("type") == "string" and "enum" not in schema:
        return schema | {"type": ["string", "number", "boolean"]}
    inner: Schema = (
        {"anyOf": [*map(_allow_any_scalar, schema["anyOf"])]} if "anyOf" in schema else {}
    )
    return (
        schema
        | inner
        | ({"items": _allow_any_scalar(schema["items"])} if "items" in schema else {})
    )


def _mapping(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}
