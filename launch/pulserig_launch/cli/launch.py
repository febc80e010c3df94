"""`launch` and `replay`."""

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
from pulserig_launch.console.frontend import attend, attend_replay
from pulserig_launch.console.terminal import has_terminal
from pulserig_launch.display import output
from pulserig_launch.display.text import reading_json, sentence
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_for_replay, load_plan

if TYPE_CHECKING:
    from pulserig_launch.studies.study import Study

_MOST_LISTED = 12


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
    study, earlier_answers = _open_study(visit, sim=sim)
    plan = load_plan(launch, overrides, sim=sim, subject=visit.subject)
    launcher = Launcher(plan, out or (visit.study or Path()) / "recordings", sim=sim, fast=fast)
    launcher.rig.earlier_answers = earlier_answers
    with abort_on_signals(launcher.run.abort):  # a second Ctrl-C must not cost the summary
        outcome = attend(launcher, console=console, title=visit.subject)
        with abort_on_signals(exit_soon):
            status = _conclude(outcome, as_json, _silent_port(launcher), visit.study)
            return (_enter(study, visit, outcome) if study else 0) or status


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
    recording = Recording(path)
    graph = load_for_replay(recording, launch, overrides)
    if span != WHOLE:
        span.refuse_if_beyond(summarize(recording).duration_s, path)
    replay = Replay(recording, graph, fast=fast, span=span)
    with output.showing_progress() if fast and not (console and has_terminal()) else nullcontext():
        outcome = attend_replay(replay, graph, console=console)
    return _conclude(outcome, as_json)


def _open_study(visit: Visit, *, sim: bool) -> "tuple[Study | None, dict[str, str]]":
    """Before the measurement, so that nobody sits through one that cannot be entered."""
    if not visit.study:
        return None, {}
    if not visit.subject.strip():
        raise InputError("--study needs to know who is measured. Pass --subject ID.")
    from pulserig_launch.studies.study import Study

    study = Study(visit.study, output.note)
    earlier_answers = study.answers_of(visit.subject.strip(), simulated=sim)
    study.check()
    return study, earlier_answers


def _enter(study: "Study", visit: Visit, outcome: Outcome) -> int:
    from pulserig_launch.studies.add import add_to_study

    path = outcome.recording
    try:
        tests = add_to_study(study, path, visit.subject, visit.comment, outcome.reason)
    except InputError as error:
        words = ["pulserig", "study", "add", str(visit.study), str(path)]
        words += ["--subject", visit.subject] + ["--comment", visit.comment] * bool(visit.comment)
        output.note(f"{error}\nThe recording is safe. To enter it later: {shell_line(*words)}")
        return 1
    output.note(f"Entered {len(tests)} test(s) in {study.path}.")
    return 0


def _silent_port(launcher: Launcher) -> str | None:
    """That of a serial device from which the run never got a sample."""
    for device in () if launcher.subject else launcher.plan.graph.devices:
        own = (topic for topic in launcher.plan.graph.topics if topic.startswith(f"{device.name}/"))
        is_silent = not (device.ready or any(map(launcher.rig.latest, own)))
        if is_silent and isinstance(device, SerialDriver):
            return device.settings.port
    return None


def _conclude(
    outcome: Outcome, as_json: bool, silent_port: str | None = None, study: Path | None = None
) -> int:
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
                "values": {name: _whole(value) for name, value in outcome.values.items()},
                "warnings": warnings,
            }
        )
    else:
        lines = _last([sentence(reading) or "" for reading in outcome.readings], "readings")
        if values := [f"{name} = {as_text(value)}" for name, value in outcome.values.items()]:
            lines.append(f"Values: {', '.join(values)}")
        lines += _last([sentence(refusal) or "" for refusal in partly_known], "refusals")
        lines += _last([f"Warning, {text}" for text in dict.fromkeys(warnings)], "warnings")
        output.say("\n".join(["", *lines, f"Recording: {outcome.recording}"]))
        if outcome.ok or not silent_port:
            output.say(f"Next: pulserig report {shell_line(study or outcome.recording)}")
    if not outcome.ok:
        output.note(f"Failed. {outcome.reason}")
        if silent_port:
            output.note(f"To see what the port sends: pulserig monitor {shell_line(silent_port)}")
    return 0 if outcome.ok else 1


def _whole(value: Scalar) -> Scalar:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _last(lines: list[str], what: str) -> list[str]:
    earlier = len(lines) - _MOST_LISTED
    return [f"({earlier} earlier {what} are in the recording)"] * (earlier > 0) + lines[
        -_MOST_LISTED:
    ]
