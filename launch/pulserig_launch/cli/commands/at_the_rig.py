"""The commands that check a launch file, run devices or replay a run."""

from pathlib import Path
from typing import Annotated

import typer

from pulserig_launch.cli.commands.options import (
    Columns,
    Comment,
    End,
    Fast,
    Json,
    Launch,
    NoConsole,
    OtherNodes,
    Rate,
    RecordingPath,
    Set,
    Sim,
    Start,
    Subject,
    expand_path,
    parse_pairs,
)
from pulserig_launch.cli.imports import imports_without_gc

app = typer.Typer()


@app.command()
def check(
    launch: Launch,
    settings: Set = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="Print the procedure, and how long it should take.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Report every mistake in a launch file, without opening a device."""
    with imports_without_gc():
        from pulserig_launch.cli.check import check

        return check(launch, parse_pairs("--set", settings), steps=steps, as_json=as_json)


@app.command()
def launch(
    launch: Launch,
    sim: Sim = False,
    fast: Fast = False,
    settings: Set = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the recording.")] = None,
    subject: Subject = None,
    study: Annotated[Path | None, typer.Option(help="Enter the tests in this study.")] = None,
    comment: Comment = "",
    no_console: NoConsole = False,
    as_json: Json = False,
) -> int:
    """Run a protocol and record it. Escape or Ctrl-C vents and aborts."""
    with imports_without_gc():
        from pulserig.runtime.process import preload_scipy
        from pulserig_launch.cli.launch import Visit, run_launch

        preload_scipy()

    if comment and not study:
        raise typer.BadParameter("only a study keeps it. Add --study DIR.", param_hint="--comment")
    overrides, visit = parse_pairs("--set", settings), Visit(subject or "", study, comment)
    return run_launch(
        launch, overrides, out, visit, sim=sim, fast=fast, console=not no_console, as_json=as_json
    )


@app.command()
def monitor(
    target: Annotated[
        str | None,
        typer.Argument(metavar="[PORT|DRIVER]", help="By default the only USB serial port."),
    ] = None,
    baud: Annotated[int | None, typer.Option(min=1, help="By default it is found.")] = None,
    seconds: Annotated[
        float | None,
        typer.Option(min=0.1, help="By default until Escape, or 8 without the console."),
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="YAML", help="Write a launch file.")] = None,
    out: Annotated[Path | None, typer.Option(help="Record, in this folder.")] = None,
    settings: Set = None,
    sim: Sim = False,
    no_console: NoConsole = False,
    as_json: Json = False,
) -> int:
    """Show what an unknown board prints, and its live waveform. Or show any driver's."""
    from pulserig_launch.cli.monitor import monitor

    options, console = parse_pairs("--set", settings), not no_console
    return monitor(
        target, options, baud, seconds, save, out, sim=sim, console=console, as_json=as_json
    )


@app.command()
def replay(
    recording: RecordingPath,
    launch: OtherNodes = None,
    start: Start = None,
    end: End = None,
    fast: Fast = False,
    settings: Set = None,
    no_console: NoConsole = False,
    as_json: Json = False,
) -> int:
    """Play a recording's raw data through its nodes again."""
    from pulserig.recording.span import Span
    from pulserig_launch.cli.launch import run_replay

    overrides, span = parse_pairs("--set", settings), Span.of(start, end)
    return run_replay(
        recording, launch, overrides, span, fast=fast, console=not no_console, as_json=as_json
    )


@app.command()
def calibrate(
    kind: Annotated[
        str, typer.Argument(help="One of `pulserig list calibrations`, such as fsr or bp.")
    ],
    source: Annotated[
        Path | None,
        typer.Option("--from", help="A table, or for bp a study.", callback=expand_path),
    ] = None,
    model: Annotated[str | None, typer.Option(help="The curve to fit.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="A file or folder; by default calibrations/.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What launch files will call it.")] = None,
    subject: Subject = None,
    method: Annotated[
        str | None, typer.Option(help="For bp: one of `pulserig list methods`, or FILE.py:Name.")
    ] = None,
    pooled: Annotated[
        bool, typer.Option("--pooled", help="For bp: one model for all subjects.")
    ] = False,
    launch: Annotated[str | None, typer.Option(help="Use this launch file's devices.")] = None,
    column: Columns = None,
    rate: Rate = None,
    settings: Set = None,
    sim: Sim = False,
    fast: Fast = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after Ctrl-C.")] = False,
    no_console: NoConsole = False,
    as_json: Json = False,
) -> int:
    """Calibrate a sensor or a subject, guided or from a table."""
    from pulserig_calibration.kind import Request
    from pulserig_launch.cli.calibrate import calibrate

    request = Request(
        source=source,
        model=model,
        out=out,
        name=name,
        subject=subject,
        method=method,
        launch=launch,
        columns=parse_pairs("--column", column),
        options=parse_pairs("--set", settings),
        rate=rate,
        sim=sim,
        fast=fast,
        resume=resume,
        console=not no_console,
        pooled=pooled,
    )
    return calibrate(kind, request, as_json)
