"""Nothing that was released may go. No fixture is ever regenerated: see its first lines."""

from abc import abstractmethod

import pytest

import pulserig.toolkit
import pulserig_calibration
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
