"""`pulserig launch` and `pulserig replay`: run a protocol or a recording, and print the outcome."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pulserig import InputError, Recording, SerialDriver
from pulserig.expressions import Scalar, as_text
from pulserig.recording.span import WHOLE, Span
from pulserig.recording.summary import summarize
from pulserig.runtime.outcome import Outcome
from pulserig.runtime.process import abort_on_signals, exit_soon
from pulserig.runtime.replay import Replay
from pulserig.system import shell_line
from pulserig_launch.console.frontend import replay_with_frontend, run_with_frontend
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.display import output
from pulserig_launch.display.text import reading_json, sentence
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_for_replay, load_plan

if TYPE_CHECKING:
    from pulserig_launch.studies.study import Study

_MAX_LISTED = 12


@dataclass(frozen=True)
class Visit:
    """Who is measured, and for which study."""

    subject: str
    study: Path | None
    comment: str


def run_launch(
    launch: str,
    overrides: Mapping[str, str],
    out: Path | None,
    visit: Visit,
    *,
    sim: bool,
    fast: bool,
    console: bool,
    as_json: bool,
) -> int:
    """Run and record a launch, enter it in the visit's study if any, and return the exit status."""
    study, earlier_answers = _open_study(visit, sim=sim)
    plan = load_plan(launch, overrides, sim=sim, subject=visit.subject)
    launcher = Launcher(plan, out or (visit.study or Path()) / "recordings", sim=sim, fast=fast)
    launcher.rig.earlier_answers = earlier_answers
    with abort_on_signals(launcher.run.abort):  # a second Ctrl-C must not cost the summary
        outcome = run_with_frontend(launcher, console=console, title=visit.subject)
        with abort_on_signals(exit_soon):
            status = _print_outcome(outcome, as_json, _silent_port(launcher), visit.study)
            return max(status, _enter_in_study(study, visit, outcome)) if study else status


def run_replay(
    path: Path,
    launch: str | None,
    overrides: Mapping[str, str],
    span: Span,
    *,
    fast: bool,
    console: bool,
    as_json: bool,
) -> int:
    """Replay `span` of the recording at `path` through its nodes, and return the exit status."""
    recording = Recording(path)
    graph = load_for_replay(recording, launch, overrides)
    if span != WHOLE:
        span.check_overlaps(summarize(recording).duration_s, path)
    replay = Replay(recording, graph, fast=fast, span=span)
    with output.showing_progress() if fast and not (console and has_terminal()) else nullcontext():
        outcome = replay_with_frontend(replay, graph, console=console)
    return _print_outcome(outcome, as_json)


def _open_study(visit: Visit, *, sim: bool) -> "tuple[Study | None, dict[str, str]]":
    """Return the visit's study, if it has one, and the subject's earlier answers in it.

    The study is checked before the run, so that nobody sits through a measurement that cannot be
    entered.
    """
    if not visit.study:
        return None, {}
    if not visit.subject.strip():
        raise InputError("--study needs to know who is measured. Pass --subject ID.")
    from pulserig_launch.studies.study import Study

    study = Study(visit.study, output.note)
    study.check()
    return study, study.answers_of(visit.subject.strip(), simulated=sim)


def _enter_in_study(study: "Study", visit: Visit, outcome: Outcome) -> int:
    """Add the run's tests to the study, or say how to do so later. Return the exit status."""
    from pulserig_launch.studies.add import add_to_study

    path = outcome.recording
    try:
        tests = add_to_study(study, path, visit.subject, visit.comment, outcome.reason)
    except InputError as error:
        words = ["pulserig", "study", "add", str(visit.study), str(path)]
        words += ["--subject", visit.subject]
        if visit.comment:
            words += ["--comment", visit.comment]
        output.note(f"{error}\nThe recording is safe. To enter it later: {shell_line(*words)}")
        return 1
    output.note(f"Entered {len(tests)} test(s) in {study.path}.")
    return 0


def _silent_port(launcher: Launcher) -> str | None:
    """Return the port of a real serial device that never sent a sample, or None."""
    if launcher.subject:  # the devices are simulated
        return None
    for device in launcher.plan.graph.devices:
        own = (topic for topic in launcher.plan.graph.topics if topic.startswith(f"{device.name}/"))
        is_silent = not (device.ready or any(map(launcher.rig.latest, own)))
        if is_silent and isinstance(device, SerialDriver):
            return device.settings.port
    return None


def _print_outcome(
    outcome: Outcome, as_json: bool, silent_port: str | None = None, study: Path | None = None
) -> int:
    """Print a run's readings, values and warnings, and return the exit status."""
    warnings = [f"{f.source}: {f.text}" for f in outcome.faults if f.level == "warning"]
    warnings += [f"{r.method}: measured again after a refusal, {r.reason}" for r in outcome.retried]
    partly_known = [refusal for refusal in outcome.refusals if refusal.partial]
    if as_json:
        partial = (
            {"partial": reading_json(partly_known[-1].partial_reading)} if partly_known else {}
        )
        output.emit(
            {
                "ok": outcome.ok,
                **({} if outcome.ok else {"reason": outcome.reason}),
                **partial,
                "recording": str(outcome.recording.resolve()),
                "readings": [reading_json(reading) for reading in outcome.readings],
                "values": {name: _int_if_whole(value) for name, value in outcome.values.items()},
                "warnings": warnings,
            }
        )
    else:
        lines = _last_lines([sentence(reading) or "" for reading in outcome.readings], "readings")
        if values := [f"{name} = {as_text(value)}" for name, value in outcome.values.items()]:
            lines.append(f"Values: {', '.join(values)}")
        lines += _last_lines([sentence(refusal) or "" for refusal in partly_known], "refusals")
        lines += _last_lines([f"Warning, {text}" for text in dict.fromkeys(warnings)], "warnings")
        output.say("\n".join(["", *lines, f"Recording: {outcome.recording}"]))
        if outcome.ok or not silent_port:
            output.say(f"Next: pulserig report {shell_line(study or outcome.recording)}")
    if not outcome.ok:
        output.note(f"Failed. {outcome.reason}")
        if silent_port:
            output.note(f"To see what the port sends: pulserig monitor {shell_line(silent_port)}")
    return 0 if outcome.ok else 1


def _int_if_whole(value: Scalar) -> Scalar:
    """Return a whole-numbered float as an int, and any other value as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _last_lines(lines: list[str], what: str) -> list[str]:
    """Return the last few of `lines`, after a line that counts any that are left out."""
    earlier = len(lines) - _MAX_LISTED
    if earlier <= 0:
        return lines
    return [f"({earlier} earlier {what} are in the recording)", *lines[earlier:]]
