"""A JSON Schema of launch files, for completion in editors. `check` has the last word."""

from typing import Any

from pydantic import BaseModel

from pulserig import Input, Step
from pulserig.component import Component, ports_of, settings_of
from pulserig.registry import DRIVERS, NODES, STEPS, Registry, protocols
from pulserig.steps.step import holds_steps
from pulserig_drivers import SubjectSettings
from pulserig_launch.launchfile.devices import Need, Safety
from pulserig_launch.launchfile.document import FORMAT_VERSION, ONE_INPUT, Loader
from pulserig_launch.launchfile.yaml_tree import Problems

Schema = dict[str, Any]

_TEXT = {"type": "string"}
_ARGUMENT = {"type": "string", "pattern": r"\$"}
_REFERENCE = {"type": "string", "pattern": r":\w+$"}
_PROCEDURE = {"$ref": "#/$defs/procedure"}


def launch_schema() -> Schema:
    """It covers the drivers, nodes and steps that are installed now."""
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
        **_known_words([*steps]),
        "$defs": definitions,
    }


def _known_words(steps: list[str]) -> Schema:
    """In a file that defines no groups, a bare word is a step or a bundled protocol's group."""
    bundled = filter(None, map(Loader(Problems()).load, protocols().values()))
    words = sorted({*steps, *(name for document in bundled for name in document.groups)})
    step = {"anyOf": [{"enum": words}, _REFERENCE, {"type": "object"}]}
    return {"if": {"required": ["groups"]}, "else": {"properties": {"procedure": {"items": step}}}}


def _step(step: type[Step], definitions: Schema) -> Schema:
    properties = _properties(step, definitions) | dict.fromkeys(holds_steps(step), _PROCEDURE)
    shorthand = [properties[key] for key in [step.shorthand] if key]
    takes_any = {"additionalProperties": step.model_config.get("extra") == "allow"}
    forms = [_mapping(properties) | takes_any, *shorthand, {"type": "null"}]
    return {"description": step.__doc__, "anyOf": forms}


def _section(registry: Registry[Component], definitions: Schema) -> Schema:
    kind, cases = registry.kind, []
    for name, cls in registry.loadable().items():
        properties = {kind: {}, **_properties(settings_of(cls), definitions)}
        if kind == "node":
            inputs = dict.fromkeys(ports_of(cls, Input), _TEXT)
            properties |= {"inputs": _mapping(inputs)} | {ONE_INPUT + n: _TEXT for n in inputs}
        else:
            properties |= _properties(Need, definitions)
        chosen = {"properties": {kind: {"const": name}}, "required": [kind]}
        cases.append({"if": chosen, "then": _mapping(properties)})
    named = {"anyOf": [{"enum": registry.names()}, _REFERENCE]}
    entry = {"type": "object", "properties": {kind: named}, "allOf": cases}
    return {"type": "object", "additionalProperties": {"anyOf": [entry, {"const": "remove"}]}}


def _properties(model: type[BaseModel], definitions: Schema) -> Schema:
    schema = model.model_json_schema()
    for name, nested in schema.get("$defs", {}).items():
        full = nested | {"properties": _or_argument(nested.get("properties", {}))}
        definitions[name] = {
            "anyOf": [full, _TEXT]
        }  # a condition, column or calibration has a short form
    return _or_argument(schema.get("properties", {}))


def _or_argument(properties: Schema) -> Schema:
    return {
        key: {"description": value.get("description", ""), "anyOf": [_as_typed(value), _ARGUMENT]}
        for key, value in properties.items()
    }


def _as_typed(schema: Schema) -> Schema:
    """To YAML, `30` is a number even where a setting takes it as a text."""
    if schema.get("type") == "string" and "enum" not in schema:
        return schema | {"type": ["string", "number", "boolean"]}
    inner: Schema = {"anyOf": [*map(_as_typed, schema["anyOf"])]} if "anyOf" in schema else {}
    return schema | inner | ({"items": _as_typed(schema["items"])} if "items" in schema else {})


def _mapping(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}
