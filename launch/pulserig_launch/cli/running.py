"""`check`, `launch` and `replay`."""

import shlex
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path

from pulserig import Recording
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.replay import Replay
from pulserig.runtime.signals import abort_on_signals
from pulserig_launch.cli import output
from pulserig_launch.cli.progress import Progress
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_for_replay, load_plan
from pulserig_launch.prompts import ask_on_terminal
from pulserig_launch.wording import reading_json, sentence


def check(launch: str, overrides: Mapping[str, str], as_json: bool) -> int:
    plan = load_plan(launch, overrides)
    needed = [name for name, argument in plan.arguments.items() if not argument.value]
    if as_json:
        output.emit({"ok": True, "unset": needed})
        return 0
    graph = plan.graph
    counts = f"{len(graph.devices)} devices, {len(graph.nodes)} nodes, {len(plan.steps)} steps"
    output.say(f"{launch} is valid: {counts}.")
    if needed:
        output.say(f"On real devices it needs {' '.join(f'--set {name}=...' for name in needed)}")
    return 0


def run_launch(
    launch: str, overrides: Mapping[str, str], out: Path, *, sim: bool, fast: bool, as_json: bool
) -> int:
    plan = load_plan(launch, overrides, sim=sim)
    launcher = Launcher(plan, out, sim=sim, fast=fast)
    run, cuff = launcher.run, plan.graph.cuff
    with abort_on_signals(run.abort):
        stop = "Ctrl-C vents the cuff and aborts" if cuff else "Ctrl-C stops"
        output.note(f"{plan.name}{' (simulated)' if sim else ''}: connecting. {stop}.")
        # A node's own print must not end up among the JSON.
        with Progress(plan.graph) as progress, redirect_stdout(sys.stderr):
            run.executor.taps.append(progress.show)
            outcome = launcher.execute(ask_on_terminal)
        return _conclude(outcome, as_json)


def run_replay(
    path: Path, launch: str | None, overrides: Mapping[str, str], *, fast: bool, as_json: bool
) -> int:
    recording = Recording(path)
    graph = load_for_replay(recording, launch, overrides)
    replay = Replay(recording, graph, fast=fast)
    with Progress(graph) as progress, redirect_stdout(sys.stderr):
        replay.executor.taps.append(progress.show)
        outcome = replay.execute()
    return _conclude(outcome, as_json)


def _conclude(outcome: Outcome, as_json: bool) -> int:
    if as_json:
        warnings = [f"{f.source}: {f.text}" for f in outcome.faults if f.level == "warning"]
        output.emit(
            {
                "ok": outcome.ok,
                **({} if outcome.ok else {"reason": outcome.reason}),
                "recording": str(outcome.recording.resolve()),
                "readings": [reading_json(reading) for reading in outcome.readings],
                "warnings": warnings,
            }
        )
    else:
        output.say("\n".join(["", *filter(None, map(sentence, outcome.readings))]))
        output.say(f"Recording: {outcome.recording}")
        output.say(f"Next: pulserig info {shlex.quote(str(outcome.recording))}")
    if not outcome.ok:
        output.note(f"Failed. {outcome.reason}")
    return 0 if outcome.ok else 1
