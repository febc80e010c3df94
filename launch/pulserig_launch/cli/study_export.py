"""`export STUDY`: tidy tables for R or pandas."""

from pathlib import Path

from pulserig import InputError
from pulserig.recording.span import WHOLE, Span
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.cli.study import progress_bar
from pulserig_launch.export.study import TidyStudy
from pulserig_launch.study_findings import examine
from pulserig_launch.study_setups import Setup


def export_study(folder: Path, to: str | None, out: Path | None, span: Span, named: Setup) -> int:
    if to not in (None, "csv"):
        raise InputError(f"A study is exported as CSV. Leave --to {to} out, or name a recording.")
    if span != WHOLE:
        raise InputError("--start and --end are for a recording. To trim a test: `study correct`.")
    study = Study(folder, output.note)
    tests = study.read()
    tidy = TidyStudy(study, tests)
    with progress_bar() as progress:
        examined = examine(study, tests, named)
        for one in progress.track(examined, len(tests), description="exporting"):
            tidy.add(one)
    output.say("\n".join(map(str, tidy.write(out))))
    return 0
