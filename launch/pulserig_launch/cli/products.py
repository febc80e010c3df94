"""`report`, `export` and `import`: files made from other files. None replaces an older one."""

import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

from pulserig import InputError, Recording
from pulserig.files.output import as_file_name, unused
from pulserig_launch.cli import output


def run_report(source: Path, out: Path | None) -> int:
    from pulserig_calibration.study import Study
    from pulserig_launch.report.recording import recording_report
    from pulserig_launch.report.study import study_report

    if Study.is_at(source):
        page, usual = study_report(Study(source)), Study(source).folder / "report.html"
    else:
        page, usual = recording_report(Recording(source)), source.with_suffix(".html")
    target = unused(out / usual.name if out and out.is_dir() else out or usual)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(str(page), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror}. Choose another --out."
        ) from error
    output.say(f"Report: {target}")
    return 0


def run_export(source: Path, to: str, out: Path | None) -> int:
    from pulserig_launch.export.spool import Spool
    from pulserig_launch.export.writers import WRITERS

    recording, written = Recording(source), list[Path]()
    named = out if out and out.suffix.lower() == f".{to}" else None
    folder = named.parent if named else out

    def path_for(part: str, suffix: str) -> Path:
        """A file that the user named gets the first part, and the others go beside it."""
        if named:
            path = (
                named.with_name(f"{named.stem}-{as_file_name(part)}{suffix}") if written else named
            )
        elif part:
            path = (folder or source.with_name(f"{source.stem}-{to}")) / (
                as_file_name(part) + suffix
            )
        else:
            path = (folder or source.parent) / (source.stem + suffix)
        path.parent.mkdir(parents=True, exist_ok=True)
        written.append(unused(path))
        return written[-1]

    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            WRITERS[to](Spool(recording, Path(scratch)), path_for)
    except OSError as error:
        place = error.filename or (written[-1] if written else "the scratch folder")
        raise InputError(
            f"cannot write {place}: {error.strerror}. Choose another --out."
        ) from error
    output.say("\n".join(map(str, written)))
    return 0


def run_import(source: Path, out: Path) -> int:
    from pulserig_launch.export.workspace import import_workspace

    path = import_workspace(source, out)
    output.say(f"Recording: {path}\nNext: pulserig replay {shlex.quote(str(path))} --fast")
    return 0
