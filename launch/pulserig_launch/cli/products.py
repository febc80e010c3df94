"""`pulserig report`, `export` and `import`: make files from other files, overwriting none."""

from pathlib import Path

from pulserig import InputError, Recording
from pulserig.recording.span import WHOLE, Span
from pulserig.recording.summary import summarize
from pulserig.system import shell_line
from pulserig.system.saving import Content, all_or_none, as_file_name, scratch_folder, write_new
from pulserig_launch.display import memory, output


@output.showing_progress()
def run_report(source: Path, out: Path | None, launch: str | None, method: str | None) -> int:
    """Write the HTML report of a recording or a study."""
    memory.claim_for_libraries()
    from pulserig_launch.report.recording import recording_report
    from pulserig_launch.studies.report import study_report
    from pulserig_launch.studies.sources import Setup
    from pulserig_launch.studies.study import Study

    if Study.is_at(source):
        study = Study(source, output.note)
        page = study_report(study, Setup(launch, method=method))
        usual = study.folder / "report.html"
    elif method is not None:
        raise InputError("--method has an effect only for a study. A recording takes --launch.")
    else:
        page = recording_report(Recording(source), launch, output.note)
        usual = source.with_suffix(".html")
    target = out / usual.name if out and out.is_dir() else out or usual
    target = write_new(target, str(page).encode(errors="replace"))
    output.say(f"Report: {target}")
    return 0


@output.showing_progress()
def run_export(source: Path, to: str, out: Path | None, span: Span) -> int:
    """Write `span` of a recording in the format `to`, as one file or several."""
    from pulserig_launch.export.spool import Spool
    from pulserig_launch.export.writers import WRITERS
    from pulserig_launch.launchfile.code import note_on_code

    recording = Recording(source)
    if note := note_on_code(recording):
        output.note(note)
    if span != WHOLE:
        span.check_overlaps(summarize(recording).duration_s, source)
    named = out if out and out.suffix.lower() == f".{to}" else None
    folder = named.parent if named else out

    def path_for(part: str, suffix: str) -> Path:
        """Return the path for one part of the export.

        A file that the user named gets the first part, and the others go beside it.
        """
        if named and not written and suffix == named.suffix.lower():
            return named
        if named:
            return named.with_name(f"{named.stem}-{as_file_name(part)}{suffix}")
        if part:
            parts = folder or source.with_name(f"{source.stem}-{to}")
            return parts / (as_file_name(part) + suffix)
        return (folder or source.parent) / (source.stem + suffix)

    def save(part: str, suffix: str, content: Content) -> Path:
        written.append(write_new(path_for(part, suffix), content))
        return written[-1]

    with all_or_none() as written, scratch_folder() as scratch:
        WRITERS[to](Spool(recording, scratch, span), save)
    output.say("\n".join(map(str, written)))
    return 0


@output.showing_progress()
def run_import(source: Path, out: Path) -> int:
    """Convert a MATLAB workspace into a recording in the folder `out`."""
    from pulserig_launch.export.workspace import import_workspace

    path = import_workspace(source, out)
    output.say(f"Recording: {path}\nNext: pulserig replay {shell_line(path)} --fast")
    return 0
