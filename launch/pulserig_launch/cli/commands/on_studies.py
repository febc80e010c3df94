"""The commands under `pulserig study`."""

from pathlib import Path
from typing import Annotated

import typer

from pulserig_launch.cli.commands.options import (
    Columns,
    Comment,
    Json,
    OtherNodes,
    OwnMethod,
    Parts,
    Plot,
    Rate,
    RequiredSubject,
    Set,
    StudyFolder,
    Tests,
    expand_paths,
    parse_pairs,
    path_argument,
)

app = typer.Typer(help="Show, extend and re-analyse a study.", no_args_is_help=True)


@app.command("show")
def show_study(folder: StudyFolder) -> int:
    """List a study's tests."""
    from pulserig_launch.cli.study import show

    return show(folder)


@app.command()
def add(
    folder: StudyFolder,
    recording: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Recordings, or what `analyze` reads.", callback=expand_paths
        ),
    ],
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="Unless a table or the names tell.")
    ] = None,
    comment: Comment = "",
    method: Annotated[
        str | None, typer.Option(help="For data files; by default oscillometric.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(help="As 120/80, or a table with file, sbp and dbp.")
    ] = None,
    column: Columns = None,
    rate: Rate = None,
    settings: Set = None,
    every_test: Annotated[
        bool, typer.Option("--all", help="Enter every cuff cycle or press in each file.")
    ] = False,
) -> int:
    """Enter data files, or recordings that were made without --study."""
    from pulserig_launch.cli.study_add import StudyAddCommand

    return StudyAddCommand(
        subject=subject,
        reference=reference,
        comment=comment,
        method=method,
        options=parse_pairs("--set", settings),
        columns=parse_pairs("--column", column),
        rate=rate,
        every_test=every_test,
    ).run(folder, recording)


@app.command()
def references(
    folder: StudyFolder,
    export: Annotated[Path, path_argument("From Omron Connect or Withings, as CSV.")],
    subject: RequiredSubject,
    within: Annotated[float, typer.Option(metavar="MINUTES", help="Of each test.")] = 15,
) -> int:
    """Give a subject's tests the nearest readings in a monitor's export."""
    from pulserig_launch.cli.study import import_references

    return import_references(folder, export, subject, within)


@app.command()
def reanalyze(
    folder: StudyFolder,
    launch: OtherNodes = None,
    settings: Set = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="A filter: only this subject's tests.")
    ] = None,
    method: OwnMethod = None,
) -> int:
    """Analyse the raw recordings again with new settings, on all cores."""
    from pulserig_launch.cli.study import run_reanalysis
    from pulserig_launch.studies.sources import Setup

    return run_reanalysis(folder, Setup(launch, parse_pairs("--set", settings), method), subject)


@app.command()
def correct(
    folder: StudyFolder,
    test: Annotated[int, typer.Argument(metavar="ID", help="As `study show` lists it.")],
    reject: Annotated[bool, typer.Option("--reject", help="Make the test invalid.")] = False,
    trim: Annotated[
        str | None, typer.Option(metavar="12-45", help="Keep only these seconds.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="20-23", help="Make these seconds a gap.")
    ] = None,
    reason: Annotated[str | None, typer.Option(help="Why; the report lists it.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take its corrections back.")] = False,
    launch: OtherNodes = None,
    method: OwnMethod = None,
) -> int:
    """Reject a test, trim it or exclude a stretch, and analyse it again."""
    from pulserig_launch.cli.study_correct import StudyCorrectCommand
    from pulserig_launch.studies.sources import Setup

    command = StudyCorrectCommand(
        reject=reject, trim=trim, exclude=exclude or [], reason=reason, undo=undo
    )
    return command.run(folder, test, Setup(launch, method=method))


@app.command()
def forget(
    folder: StudyFolder,
    subject: Annotated[str, typer.Option(metavar="ID", help="Who has withdrawn.")],
    yes: Annotated[
        bool, typer.Option("--yes", help="Erase for good. Without it, only list what would go.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Erase a subject's tests, recordings and files from a study."""
    from pulserig_launch.cli.study import run_forget

    return run_forget(folder, subject, confirmed=yes, as_json=as_json)


@app.command()
def compare(
    source: Tests,
    pooled: Annotated[
        bool, typer.Option("--pooled", help="One model for all, with subjects left out.")
    ] = False,
    method: Annotated[str | None, typer.Option(help="Only this method's tests.")] = None,
    subject: Annotated[str | None, typer.Option(metavar="ID", help="Only this subject's.")] = None,
    feature: Annotated[list[str] | None, typer.Option(help='Only these, as in "pwv_*".')] = None,
    model: Annotated[list[str] | None, typer.Option(help="Only these models.")] = None,
    column: Columns = None,
    plot: Plot = None,
    as_json: Json = False,
) -> int:
    """Find which feature and model tell the pressure, and whether any beats the mean."""
    from pulserig_calibration.stats.model_selection import ComparisonScope
    from pulserig_launch.cli.compare import CompareCommand

    return CompareCommand(
        source=source,
        scope=ComparisonScope(pooled, feature or (), model or ()),
        columns=parse_pairs("--column", column),
        method=method,
        subject=subject,
        plot=plot,
        as_json=as_json,
    ).run()


@app.command()
def repeatability(
    source: Tests,
    within: Annotated[
        float, typer.Option(metavar="MINUTES", help="A longer pause starts another visit.")
    ] = 60,
    parts: Parts = False,
    column: Columns = None,
    settings: Set = None,
    plot: Plot = None,
    as_json: Json = False,
) -> int:
    """Hold each visit's second reading against its first. --set is that of `uncertainty`."""
    from pulserig_launch.cli.repeatability import RepeatabilityCommand

    return RepeatabilityCommand(
        source=source,
        columns=parse_pairs("--column", column),
        options=parse_pairs("--set", settings),
        within_min=within,
        parts=parts,
        plot=plot,
        as_json=as_json,
    ).run()
