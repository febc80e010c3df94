"""The commands as functions. `settings` takes what `--set` does. Mistakes raise InputError."""

import json
from collections.abc import Mapping
from functools import partial
from os import PathLike, fspath
from pathlib import Path

from pulserig import Recording
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.replay import Replay
from pulserig.runtime.signals import abort_on_signals
from pulserig_launch.bell import ring_at_alarm
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_for_replay, load_plan
from pulserig_launch.prompts import PlainQuestions

__all__ = ["Outcome", "check", "launch", "replay"]

Location = str | PathLike[str]
Overrides = Mapping[str, object] | None


def check(protocol: Location, *, settings: Overrides = None) -> None:
    """Raise an InputError that lists every mistake in a launch file, if there is one."""
    load_plan(fspath(protocol), _as_text(settings))


def launch(
    protocol: Location,
    *,
    sim: bool = False,
    fast: bool = False,
    settings: Overrides = None,
    out: Location = "recordings",
    subject: str = "",
) -> Outcome:
    """Run a bundled protocol or a launch file. A failed run is an outcome, not an exception."""
    plan = load_plan(fspath(protocol), _as_text(settings), sim=sim, subject=subject)
    launcher = Launcher(plan, Path(out), sim=sim, fast=fast)
    launcher.run.executor.taps.append(partial(ring_at_alarm, tell=True))
    with abort_on_signals(launcher.run.abort):
        return launcher.execute(PlainQuestions().ask)


def replay(
    recording: Location, *, protocol: Location | None = None, settings: Overrides = None
) -> Outcome:
    """Run a recording through its own nodes, or those of `protocol`, as fast as possible."""
    source = Recording(recording)
    graph = load_for_replay(source, fspath(protocol) if protocol else None, _as_text(settings))
    return Replay(source, graph, fast=True).execute()


def _as_text(settings: Overrides) -> dict[str, str]:
    return {
        name: json.dumps(value) if isinstance(value, list | tuple | dict) else str(value)
        for name, value in (settings or {}).items()
    }
