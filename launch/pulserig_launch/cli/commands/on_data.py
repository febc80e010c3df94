"""Commands that read recordings and data files."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pulserig_launch.cli.commands.options import (
    Columns,
    End,
    Json,
    OtherNodes,
    OwnMethod,
    Parts,
    Plot,
    Rate,
    RecordingPath,
    Set,
    Start,
    expand_paths,
    parse_pairs,
    path_argument,
)

app = typer.Typer()


@app.command()
def info(
    file: Annotated[Path, path_argument("A recording, or any data file.")],
    as_json: Json = False,
) -> int:
    """Summarize a recording, whole or cut, or list a data file's channels."""
    from pulserig_launch.cli.recordings import show_info

    return show_info(file, as_json)


@app.command()
def recover(recording: RecordingPath) -> int:
    """Rewrite a cut recording's index, so that other tools open it."""
    from pulserig_launch.cli.recordings import run_recover

    return run_recover(recording)


@app.command()
def analyze(
    method: Annotated[
        str,
        typer.Argument(help="One of `pulserig list methods`, or FILE.py:Name."),
    ],
    files: Annotated[
        list[Path], typer.Argument(help="Tables or recordings.", callback=expand_paths)
    ],
    rate: Rate = None,
    column: Columns = None,
    settings: Set = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw the analysis.")] = None,
    table: Annotated[Path | None, typer.Option(metavar="CSV", help="Write a row a beat.")] = None,
    start: Start = None,
    end: End = None,
    every_test: Annotated[
        bool, typer.Option("--all", help="Read every cuff cycle or press in each file.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Run a method on saved signals."""
    from pulserig.recording.span import Span
    from pulserig_launch.cli.analyze import AnalyzeCommand, AnalyzeOptions

    analysis = AnalyzeCommand(
        method, parse_pairs("--set", settings), parse_pairs("--column", column), rate
    )
    return analysis.run(
        files, AnalyzeOptions(Span.of(start, end), every_test, plot, table, as_json)
    )


@app.command()
def validate(
    table: Annotated[Path, path_argument("With ref_sbp, ref_dbp, sbp and dbp; or a study.")],
    calibration: Annotated[
        str | None, typer.Option(help="Score this model on the table's features.")
    ] = None,
    column: Columns = None,
    by: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Score each of its values apart.")
    ] = None,
    parts: Parts = False,
    as_json: Json = False,
) -> int:
    """Score measurements against their references."""
    from pulserig_launch.cli.validate import ValidateCommand

    columns = parse_pairs("--column", column)
    return ValidateCommand(
        source=table, columns=columns, model=calibration, by=by or [], parts=parts, as_json=as_json
    ).run()


@app.command()
def uncertainty(settings: Set = None, plot: Plot = None, as_json: Json = False) -> int:
    """Simulate the error of an auscultatory reading."""
    from pulserig_launch.cli.validate import show_uncertainty

    return show_uncertainty(parse_pairs("--set", settings), plot, as_json)


@app.command()
def report(
    source: Annotated[Path, path_argument("A recording, or a study's folder.")],
    out: Annotated[Path | None, typer.Option(metavar="HTML", help="The file to write.")] = None,
    launch: OtherNodes = None,
    method: OwnMethod = None,
) -> int:
    """Write one self-contained HTML file about a recording or a study."""
    from pulserig_launch.cli.products import run_report

    return run_report(source, out, launch, method)


@app.command()
def export(
    recording: Annotated[Path, path_argument("A recording, or a study's folder.")],
    to: Annotated[
        Literal["csv", "xlsx", "edf", "wav", "mat", "mcap"] | None,
        typer.Option(help="The format, which a recording needs."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A file or a folder.")] = None,
    start: Start = None,
    end: End = None,
    launch: OtherNodes = None,
    method: OwnMethod = None,
) -> int:
    """Write a recording in another tool's format, or a study as tidy tables."""
    from pulserig.recording.span import Span
    from pulserig_launch.cli.products import run_export
    from pulserig_launch.studies.study import Study

    if Study.is_at(recording):
        from pulserig_launch.cli.study_export import export_study
        from pulserig_launch.studies.sources import Setup

        return export_study(recording, to, out, Span.of(start, end), Setup(launch, method=method))
    if launch is not None or method is not None:
        raise typer.BadParameter("--launch and --method have an effect only for a study.")
    if not to:
        raise typer.BadParameter(
            "all but a study's folder need it, as in --to csv.", param_hint="--to"
        )
    return run_export(recording, to, out, Span.of(start, end))


@app.command("import")
def import_(
    workspace: Annotated[Path, path_argument("A .mat file.")],
    out: Annotated[Path, typer.Option(help="The folder for the recording.")] = Path("recordings"),
) -> int:
    """Turn the cuff rig's original MATLAB workspace into a recording."""
    from pulserig_launch.cli.products import run_import

    return run_import(workspace, out)
