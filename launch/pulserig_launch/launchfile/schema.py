"""A JSON Schema of launch files, for completion in editors. `check` has the last word."""

from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from pulserig import Input, InputError
from pulserig.component import Component, ports_of, settings_of
from pulserig.registry import DRIVERS, NODES, Registry
from pulserig_drivers import SubjectSettings
from pulserig_launch.launchfile.components import Need
from pulserig_launch.launchfile.cuff import Safety
from pulserig_launch.launchfile.document import FORMAT_VERSION
from pulserig_launch.procedure import STEPS

Schema = dict[str, Any]

_TEXT = {"type": "string"}
_ARGUMENT = {"type": "string", "pattern": r"\$"}
_PROCEDURE = {"$ref": "#/$defs/procedure"}


def launch_schema() -> Schema:
    """It covers the drivers and nodes that are installed now."""
    definitions: Schema = {}
    steps = {name: _step(name, definitions) for name in STEPS}
    step = _mapping(steps) | {"minProperties": 1, "maxProperties": 1}
    definitions["procedure"] = {"type": "array", "items": {"anyOf": [{"enum": [*STEPS]}, step]}}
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
        "procedure": _PROCEDURE,
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **_mapping(sections), "$defs": definitions}


def _step(name: str, definitions: Schema) -> Schema:
    properties = _properties(STEPS[name], definitions)
    if "steps" in properties:
        properties["steps"] = _PROCEDURE
    shorthand = [properties[key] for key in [STEPS[name].shorthand] if key]
    forms = [_mapping(properties), *shorthand, {"type": "null"}]
    return {"description": STEPS[name].__doc__, "anyOf": forms}


def _section(registry: Registry[Component], definitions: Schema) -> Schema:
    kind, cases = registry.kind, []
    for name in registry.names():
        with suppress(InputError):  # `pulserig list` shows why it does not load
            cls = registry.load(name)
            properties = {kind: {}, **_properties(settings_of(cls), definitions)}
            if kind == "node":
                properties["inputs"] = _mapping(dict.fromkeys(ports_of(cls, Input), _TEXT))
            else:
                properties |= _properties(Need, definitions)
            chosen = {"properties": {kind: {"const": name}}, "required": [kind]}
            cases.append({"if": chosen, "then": _mapping(properties)})
    entry = {"type": "object", "properties": {kind: {"enum": registry.names()}}, "allOf": cases}
    return {"type": "object", "additionalProperties": {"anyOf": [entry, {"const": "remove"}]}}


def _properties(model: type[BaseModel], definitions: Schema) -> Schema:
    schema = model.model_json_schema()
    for name, nested in schema.get("$defs", {}).items():
        full = nested | {"properties": _or_argument(nested.get("properties", {}))}
        definitions[name] = {
            "anyOf": [full, _TEXT]
        }  # a condition, column or calibration has a short form
    return _or_argument(schema["properties"])


def _or_argument(properties: Schema) -> Schema:
    return {
        key: {"description": value.get("description", ""), "anyOf": [value, _ARGUMENT]}
        for key, value in properties.items()
    }


def _mapping(properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}
