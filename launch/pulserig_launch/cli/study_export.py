"""`pulserig export STUDY`: write a study as tidy tables for R or pandas."""

from pathlib import Path

from pulserig import InputError
from pulserig.recording.span import WHOLE, Span
from pulserig.system.progress import tracked
from pulserig_launch.display import output
from pulserig_launch.studies.export import TidyStudy
from pulserig_launch.studies.reanalysis import examine
from pulserig_launch.studies.sources import Setup
from pulserig_launch.studies.study import Study


@output.showing_progress()
def export_study(folder: Path, to: str | None, out: Path | None, span: Span, setup: Setup) -> int:
    """Write the study's tidy tables as CSV files, and print their paths."""
    if to not in (None, "csv"):
        raise InputError(f"A study is exported as CSV. Leave --to {to} out, or name a recording.")
    if span != WHOLE:
        raise InputError("--start and --end are for a recording. To trim a test: `study correct`.")
    study = Study(folder, output.note)
    tests = study.read()
    tidy = TidyStudy(study, tests)
    for examined in tracked(examine(study, tests, setup), "exporting", len(tests)):
        tidy.add(examined)
    output.say("\n".join(map(str, tidy.write(out))))
    return 0
