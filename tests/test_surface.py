"""Nothing that was released may go. No fixture is ever regenerated: see its first lines."""

import inspect
from abc import abstractmethod
from functools import cached_property
from importlib import import_module
from typing import get_args, get_origin, get_type_hints

import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pulserig.toolkit
import pulserig_calibration
from docs.make_reference import entries
from pulserig.component import ports_of
from pulserig.ports import Port
from pulserig.registry import DRIVERS, NODES
from pulserig_launch.cli.commands import on_data
from tests.support import FIXTURES
from tests.support.surface import REQUIRED, breaches, commands, gather, python, read, settings

RELEASES = {file.stem: read(file) for file in FIXTURES.glob("surface-*.txt")}


@pytest.mark.linux
def test_the_released_surface_stands(cli, cuff_run, fusion_run):
    present = gather(
        python.names(),
        commands.options(),
        commands.json_keys(cli, cuff_run.recording, fusion_run.recording),
        settings.everything(cli),
    )
    for release, released in RELEASES.items():
        assert breaches(released, present) == [], release
    for path in present:
        if path.endswith(" --json"):
            cases = path.replace("command", "json").removesuffix("--json")
            assert any(case.startswith(cases) for case in present), f"no test runs {path}"


def test_what_is_taken_from_the_code_is_missed(monkeypatch):
    def collect():
        return gather(python.names(), commands.options())

    def agreement(reference, measured, weights):
        pass

    before = collect()
    monkeypatch.setattr(pulserig, "__all__", [n for n in pulserig.__all__ if n != "Timer"])
    monkeypatch.delattr(pulserig.Recording, "signal")
    monkeypatch.delattr(pulserig.toolkit.Cycle, "follow")
    monkeypatch.setattr(pulserig_calibration, "agreement", agreement)
    monkeypatch.setattr(pulserig.Node, "reset", abstractmethod(lambda _: None), raising=False)
    monkeypatch.setattr(pulserig.Node, "__abstractmethods__", {"reset"}, raising=False)
    kept = [c for c in on_data.app.registered_commands if c.name != "import"]
    monkeypatch.setattr(on_data.app, "registered_commands", kept)
    assert set(breaches(before, collect())) >= {
        "pulserig.Timer: gone",
        "pulserig.Recording .signal: gone",
        "pulserig.toolkit.Cycle .follow: gone",
        "pulserig_calibration.agreement (weights): now required",
        "pulserig.Node .reset: now required",
        "command import --out: gone",
    }


@pytest.mark.parametrize(
    ("path", "facts", "breach"),
    [
        ("launch-file sim sbp", {"default 125"}, "lost default 120"),
        ("driver ring output voltage", {"carries Signal in mV"}, "lost carries Signal in V"),
        ("json info .duration_s", {"text"}, "lost number"),
        ("protocol cuff argument arm", {REQUIRED}, "now required"),
        ("protocol cuff argument arm", {"default '30'"}, None),
        ("protocol cuff argument control_port", {"default 'auto'"}, None),
        ("launch-file sim sbp", {"default 120", "takes high"}, None),
    ],
)
def test_a_change_is_a_breach_and_an_addition_is_not(path, facts, breach):
    new_driver = {"driver new": set(), "driver new port": {REQUIRED}}
    released = RELEASES["surface-f17d121"]
    found = breaches(released, released | new_driver | {path: facts})
    assert found == ([f"{path}: {breach}"] if breach else [])


INTERNAL_TYPES = {"Sweep", "Pulses", "Envelope"}
"""The working stages of oscillometry, which an Oscillogram keeps only for plots and for fusion."""


def is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.partition(".")[0] in python.PACKAGES


def classes_in(annotation):
    """Yield the project's classes in an annotation, at any depth."""
    if is_ours(outer := get_origin(annotation) or annotation):
        yield outer
    for part in annotation if isinstance(annotation, list) else get_args(annotation):
        yield from classes_in(part)


def unwrapped(member):
    """Return the function behind a property or a class method, and anything else as it is."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    return getattr(member, "__func__", member)


def result_types(name, thing):
    """Yield the name and result type of a function, or of each public member of a class."""
    thing = unwrapped(thing)
    imported_for_typing = {"Axes": Axes, "Figure": Figure}
    if inspect.isfunction(thing):
        yield name, get_type_hints(thing, localns=imported_for_typing).get("return")
    elif is_ours(thing):
        for field, annotation in get_type_hints(thing, localns=imported_for_typing).items():
            if not field.startswith("_"):
                yield f"{name}.{field}", annotation
        for base in filter(is_ours, thing.__mro__):
            for key, member in vars(base).items():
                if not key.startswith("_") or key.endswith("__"):
                    yield from result_types(f"{name}.{key}", member)


def test_every_type_that_a_port_carries_or_a_public_name_gives_is_public():
    modules = map(import_module, python.PACKAGES)
    public = [(name, getattr(module, name)) for module in modules for name in module.__all__]
    uses = [use for name, thing in public for use in result_types(name, thing)]
    uses += [
        (f"{name}/{port_name}", port.message_type)
        for registry in (DRIVERS, NODES)
        for name, component in entries(registry).items()
        for port_name, port in ports_of(component, Port).items()
    ]
    public_classes = {thing for _, thing in public if inspect.isclass(thing)}
    private = {
        cls.__name__: place
        for place, annotation in uses
        for cls in classes_in(annotation)
        if cls not in public_classes
    }
    assert private.keys() == INTERNAL_TYPES, private
