"""`pulserig study add`: enter any number of data files and recordings in a study."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pulserig import InputError, Recording
from pulserig.system.progress import tracked
from pulserig_launch.cli.study import outcome_of, pressures_of
from pulserig_launch.display import output
from pulserig_launch.studies.add import Additions, PendingImport
from pulserig_launch.studies.data_files import FileLabel, FileNote, Labels
from pulserig_launch.studies.recordings import read_run
from pulserig_launch.studies.sources import FileImporter, Setup, reanalyse_file
from pulserig_launch.studies.study import Study

_DEFAULT_METHOD = "oscillometric"
_MCAP_MAGIC = b"\x89MCAP"


@dataclass(frozen=True, kw_only=True)
class StudyAddCommand:
    """The `study add` command, with its options."""

    subject: str | None
    reference: str | None
    comment: str
    method: str | None
    options: Mapping[str, str]
    columns: Mapping[str, str]
    rate: float | None
    every_test: bool

    @output.showing_progress()
    def run(self, folder: Path, paths: list[Path]) -> int:
        """Read each file and enter its tests, and return the exit status.

        A bad file does not stop the others. The table is written once, after the last.
        """
        study = Study(folder, output.note)
        labels = Labels(self.subject, self.reference, study.warn)
        reading = FileImporter(
            self.method or _DEFAULT_METHOD,
            self.options,
            self.columns,
            self.rate,
            every_test=self.every_test,
        )
        if study.path.exists():
            study.rows()  # refuse a bad table before spending time on the analysis
        table = labels.table and labels.table.resolve()
        # A wildcard may also have matched the table of references.
        paths = [path for path in paths if path.resolve() != table]
        imports, errors, known = [], [], study.known_subjects()
        for path in tracked(paths, "analysing", len(paths)):
            try:
                label = labels.of(path, known.get(path.resolve(), ()))
                imports.append(self._read(path, label, reading))
            except InputError as error:
                errors.append(str(error))
        for message in errors:
            output.note(message)
        return 0 if self._enter(study, imports) and not errors else 2

    def _read(self, path: Path, label: FileLabel, reading: FileImporter) -> PendingImport:
        """Analyse a data file, or read a recording's own results, without changing the study."""
        has_options = self.options or self.columns or self.rate or self.every_test
        if not (has_options or self.method or self.reference) and (stored := FileNote.beside(path)):
            # It is a study's own copy, whose note says how it was read the first time.
            analysed = reanalyse_file(path, stored, label.subject, Setup())
            return PendingImport(
                path, label, replace(analysed.run, results=analysed.results), stored
            )
        if _is_recording(path) and not self.method:
            if has_options:
                raise InputError(
                    f"{path} is a recording, whose own results are entered. Leave --set, --column, "
                    "--rate and --all out, or pass --method to analyse its signals as a file's."
                )
            return PendingImport(path, label, read_run(Recording(path)))
        entry, run, notes = reading.read(path, label)
        for line in notes:
            output.note(f"{path}: {line}")
        return PendingImport(path, label, run, entry)

    def _enter(self, study: Study, imports: list[PendingImport]) -> bool:
        """Enter the files in the study and print their tests. Return whether all were entered."""
        if not imports:
            return False
        entered, is_ok = [], True
        with study.editing(entering=[pending.path for pending in imports]) as draft:
            additions = Additions(study, draft, self.comment)
            for pending in imports:
                try:
                    tests, note = additions.enter(pending)
                except InputError as error:
                    tests, note, is_ok = [], str(error), False
                if note:
                    output.note(note)
                entered += [(pending.path, test) for test in tests]
        for path, test in entered:
            reference = pressures_of(test, "ref_") or "none"
            output.say(
                f"{path}: test {test['id']} of {test['subject']}, reference {reference}: "
                f"{outcome_of(test)}"
            )
        if entered or is_ok:
            output.say(f"Entered {len(entered)} test(s) in {study.path}.")
        return is_ok


def _is_recording(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # if it cannot be read, its reader says so
        if file.read(len(_MCAP_MAGIC)) == _MCAP_MAGIC:
            return True
    return path.suffix.lower() == ".mcap"
