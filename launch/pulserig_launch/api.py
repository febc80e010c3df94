"""The commands as Python functions. A mistake in their input raises an InputError."""

import json
import warnings
from collections.abc import Mapping
from functools import partial
from os import PathLike, fspath
from pathlib import Path

from pulserig import Recording
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import abort_on_signals
from pulserig.runtime.replay import Replay
from pulserig_launch.display.prompts import PlainQuestions, ring_at_alarm
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.outline import warnings_about
from pulserig_launch.launchfile.plan import load_for_replay, load_plan
from pulserig_launch.live import LiveRun

__all__ = ["LiveRun", "Outcome", "check", "launch", "replay", "start"]

Location = str | PathLike[str]
Protocol = Location | Mapping[str, object]
"""A bundled protocol's name, a launch file's path, or a launch file's content as a dict.

In a dict, a class may stand in for its name.
"""
Overrides = Mapping[str, object] | None


def check(protocol: Protocol, *, settings: Overrides = None) -> None:
    """Raise an InputError that lists every mistake in a launch file, if there is one.

    `protocol` is a bundled name, a path or a dict, and `settings` takes what `--set` does. What is
    allowed but likely to be a mistake comes as a Python warning.
    """
    for text in warnings_about(load_plan(_as_given(protocol), _as_text(settings))):
        warnings.warn(text, stacklevel=2)


def launch(
    protocol: Protocol,
    *,
    sim: bool = False,
    fast: bool = False,
    settings: Overrides = None,
    out: Location = "recordings",
    subject: str = "",
) -> Outcome:
    """Run a protocol to its end, and return its outcome. A failed run raises no exception.

    `protocol` is a bundled name, a path or a dict, and `settings` takes what `--set` does. `sim`
    replaces the devices with emulators, and `fast` then skips all waiting. The recording goes into
    the folder `out`. `subject` is who is measured. A mistake in any of these raises an InputError.
    """
    launcher = _launcher(protocol, sim, fast, settings, out, subject)
    with abort_on_signals(launcher.run.abort):
        return launcher.execute(PlainQuestions().ask)


def start(
    protocol: Protocol,
    *,
    sim: bool = False,
    fast: bool = False,
    settings: Overrides = None,
    out: Location = "recordings",
    subject: str = "",
) -> LiveRun:
    """Return a run that goes on in the background while its `with` block reads its messages.

    The parameters are those of `launch`.
    """
    return LiveRun(_launcher(protocol, sim, fast, settings, out, subject))


def replay(
    recording: Location, *, protocol: Location | None = None, settings: Overrides = None
) -> Outcome:
    """Run a recording through its own nodes as fast as possible, and return the outcome.

    `protocol` supplies other nodes, and `settings` takes what `--set` does.
    """
    source = Recording(recording)
    graph = load_for_replay(source, fspath(protocol) if protocol else None, _as_text(settings))
    return Replay(source, graph, fast=True).execute()


def _launcher(
    protocol: Protocol,
    sim: bool,
    fast: bool,
    settings: Overrides,
    out: Location,
    subject: str,
) -> Launcher:
    plan = load_plan(_as_given(protocol), _as_text(settings), sim=sim, subject=subject)
    launcher = Launcher(plan, Path(out), sim=sim, fast=fast)
    launcher.run.executor.observers.append(partial(ring_at_alarm, tell=True))
    return launcher


def _as_given(protocol: Protocol) -> str | Mapping[str, object]:
    return protocol if isinstance(protocol, Mapping) else fspath(protocol)


def _as_text(settings: Overrides) -> dict[str, str]:
    return {
        name: json.dumps(value) if isinstance(value, list | tuple | dict) else str(value)
        for name, value in (settings or {}).items()
    }
