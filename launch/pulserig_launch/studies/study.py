"""A study: a folder with its recordings, and one table of tests that a spreadsheet can edit."""

import re
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pulserig import InputError
from pulserig.files.encoding import read_bytes
from pulserig.system import native, shell_line
from pulserig.system.saving import write_new, writing
from pulserig_calibration.tables.cells import LIMIT_MB, number
from pulserig_calibration.tables.records import Record
from pulserig_launch.studies.checks import (
    exchanged_subjects,
    rewritten_subjects,
    side_file_warnings,
    subject_warnings,
    unit_warnings,
)
from pulserig_launch.studies.corrections import correction_warnings
from pulserig_launch.studies.folder import (
    Ledger,
    is_being_recorded,
    ledger_of,
    located,
    name_in,
    recordings_in,
)
from pulserig_launch.studies.migrate_v1 import Migration
from pulserig_launch.studies.model import Row, as_records, earlier_answers
from pulserig_launch.studies.provenance_file import ProvenanceLookup
from pulserig_launch.studies.table import FORMAT_VERSION, StudyTable, read_table

TABLE = "tests.csv"

_LOCK_POLL_S = 0.05


@dataclass
class StudyEdit:
    """The rows and the ledger of a study while it is being changed."""

    rows: list[Row]
    ledger: Ledger


class Study:
    """A study on disk, which is read with `read` and changed within `editing`.

    `location` is its folder or its table. `log` is called with each warning or note for the user.
    """

    def __init__(self, location: Path, log: Callable[[str], None] = warnings.warn) -> None:
        self.path = location if location.suffix.lower() == ".csv" else location / TABLE
        self.folder = self.path.parent
        self.warnings: list[str] = []
        """Warnings already shown, kept to avoid repeats."""
        self._location, self._log = location, log
        self._ledger_path = ledger_of(self.path)

    @staticmethod
    def is_at(location: Path) -> bool:
        """Return whether a path is to be read as a study: any folder, or a file `tests.csv`."""
        return location.is_dir() or location.name == TABLE

    def read(self) -> list[Row]:
        """Read the tests, and warn of probable mistakes and of recordings that have no row."""
        table = self._read_table()
        if table.unknown_keys:
            self.warn(table.unknown_keys)
        self._warn_of_mistakes_and_losses(table.rows)
        return table.rows

    def records(self) -> list[Record]:
        """Read all the tests as records, valid or not, in time order."""
        return as_records(self.read())

    def known_subjects(self) -> dict[Path, list[str]]:
        """Return whose each recording is according to the ledger, also if it has lost its rows."""
        subjects = (self._stored_ledger() or Ledger()).subjects
        return {located(self.folder, name).resolve(): own for name, own in subjects.items()}

    def rows(self) -> list[Row]:
        """Read the tests before a change, and raise InputError if the table must not be changed.

        It omits the extra warnings of `read`, since the change warns of any mistakes that remain.
        """
        return self._changeable_table().rows

    def preview(self, tests: Sequence[Row]) -> StudyEdit:
        """Migrate the tests as `editing` would, and return them with the ledger. Save nothing."""
        return self._prepare_edit(StudyTable([*tests]), ())

    def answers_of(self, subject: str, *, simulated: bool) -> dict[str, str]:
        """Return the subject's latest entry in each extra column, or none if the study is new."""
        tests = self.read() if self.path.exists() else []
        return earlier_answers(tests, subject, simulated=simulated)

    def check(self) -> None:
        """Raise now any error that would keep a new test out later. The study need not exist."""
        if self.path.exists() or self._lost_table_text():
            self._warn_of_mistakes_and_losses(self.rows())
        self._stored_ledger()

    @contextmanager
    def editing(
        self, *, keep_old: bool = False, entering: Collection[Path] = ()
    ) -> Iterator[StudyEdit]:
        """Lock the study, yield its rows and ledger, and save them if the block succeeds.

        Other commands wait for the lock, and a crash leaves the table as it was. `keep_old` keeps a
        copy of the old table. `entering` lists the recordings about to be added, so that they are
        not taken for recordings whose rows were deleted.
        """
        with self.locked():
            if lost := self._lost_table_text():
                self.warn(lost)
            old = read_bytes(self.path, LIMIT_MB) if self.path.exists() else b""
            table = self._changeable_table() if self.path.exists() else StudyTable()
            outdated = any(number(row["study_format"]) < FORMAT_VERSION for row in table.rows)
            draft = self._prepare_edit(table, entering)
            yield draft
            self.warn_of_mistakes(draft.rows)
            draft.ledger.note(draft.rows)
            self._report_rowless(draft.rows, draft.ledger)
            if keep_old or outdated or table.is_encoding_guessed:
                self._log(f"The old table is kept as {self._keep(old)}.")
            # Write the table first: a test that is only in the ledger would count as deleted.
            table.save(self.path)
            draft.ledger.write(self._ledger_path)

    def warn(self, text: str) -> None:
        """Show a warning, unless it has been shown already."""
        if text not in self.warnings:
            self.warnings.append(text)
            self._log(f"Warning, {text}")

    def warn_of_mistakes(self, rows: Sequence[Row]) -> None:
        """Warn of probable mistakes in the rows, and of edits that may not reach the table."""
        checks = (rewritten_subjects, subject_warnings, unit_warnings, correction_warnings)
        for text in chain(side_file_warnings(self.path), *(check(rows) for check in checks)):
            self.warn(f"{self.path}: {text}")

    def refuse_exchanged_subjects(self, rows: Sequence[Row]) -> None:
        """Raise InputError if tests have taken each other's subject since the last change."""
        if text := next(exchanged_subjects(rows, self._stored_ledger() or Ledger()), None):
            raise InputError(f"{self.path}: {text} If it is right, run `study reanalyze` first.")

    def earlier_rows(self) -> list[Row]:
        """Return the rows of all the old tables that can be read, oldest first."""
        rows, lookup = [], ProvenanceLookup.beside(self.path)
        for path in self._old_tables():
            with suppress(InputError):
                rows += read_table(path, lookup, lambda _warning: None).rows
        return rows

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other command is changing the study, and keep others waiting."""
        with writing(self.path):
            self.folder.mkdir(parents=True, exist_ok=True)
            with (self.folder / ".lock").open("ab") as lock:
                while not native.try_lock(lock):
                    time.sleep(_LOCK_POLL_S)
                yield

    def _read_table(self) -> StudyTable:
        if not self.path.exists():
            no_study = f"{self.folder} is no study. Start one with `launch --study`."
            raise InputError(self._lost_table_text() or no_study)
        return read_table(self.path, ProvenanceLookup.beside(self.path), self.warn)

    def _changeable_table(self) -> StudyTable:
        """Read the table, and raise InputError if a row's key is unknown.

        Only the provenance tells what a person typed in that row, so a change could overwrite it.
        """
        table = self._read_table()
        if table.unknown_keys:
            raise InputError(table.unknown_keys)
        return table

    def _warn_of_mistakes_and_losses(self, rows: Sequence[Row]) -> None:
        self.warn_of_mistakes(rows)
        with suppress(InputError):  # a damaged ledger or a read-only folder must not stop a read
            ledger = self._stored_ledger() or Ledger()
            self._warn_of_exchanged_subjects(rows, ledger)
            self._report_rowless_and_save(rows, ledger)

    def _warn_of_exchanged_subjects(self, rows: Sequence[Row], ledger: Ledger) -> None:
        for text in exchanged_subjects(rows, ledger):
            self.warn(f"{self.path}: {text}")

    def _keep(self, content: bytes) -> Path:
        """Keep a table's content as an old table, unless the latest has it, and return its path."""
        with suppress(OSError):
            if (older := self._old_tables()) and older[-1].read_bytes() == content:
                return older[-1]
        return write_new(self.path, content)

    def _old_tables(self) -> list[Path]:
        """Return the old tables that were kept, such as `tests.2.csv`, oldest first."""
        old_name = re.compile(rf"{re.escape(self.path.stem)}\.(\d+)\.csv")
        numbers = {p: int(m[1]) for p in self.folder.iterdir() if (m := old_name.fullmatch(p.name))}
        return sorted(numbers, key=numbers.__getitem__)

    def _lost_table_text(self) -> str:
        """Return a message if the table is missing while the ledger lists tests, else ""."""
        # The ledger is written second, so looking for it first cannot race with a first launch.
        if not self._ledger_path.exists() or self.path.exists():
            return ""
        if not (count := sum(map(len, Ledger.read(self._ledger_path).slots.values()))):
            return ""
        older = self._old_tables()
        source = f"a backup or the older {older[-1].name}" if older else "a backup"
        return (
            f"{self.path} is missing, but {self._ledger_path.name} lists {count} test(s). Restore "
            f"the table from {source}, or enter the recordings again with `study add`."
        )

    def _stored_ledger(self) -> Ledger | None:
        return Ledger.read(self._ledger_path) if self._ledger_path.exists() else None

    def _prepare_edit(self, table: StudyTable, entering: Collection[Path]) -> StudyEdit:
        """Give every row a provenance, and bring the ledger up to date or rebuild a missing one."""
        migration = Migration(self.folder, self.warn, reanalysed=bool(self._old_tables()))
        if ledger := self._stored_ledger():
            self._warn_of_exchanged_subjects(table.rows, ledger)
        else:
            ledger = Ledger(last_id=migration.count_used_ids(table.rows, entering))
            ledger.note(self.earlier_rows())
        ledger.note(table.rows)
        migration.add_provenance(table.rows, ledger)
        ledger.note(table.rows)  # again, for the slots that the migration gave them
        return StudyEdit(table.rows, ledger)

    def _report_rowless(self, rows: Sequence[Row], ledger: Ledger) -> bool:
        """Warn of recordings that have lost their rows, and note that in `ledger`.

        Returns whether there were any that had not been reported before.
        """
        listed = {located(self.folder, row["recording"]).resolve() for row in rows}
        names = (
            *(name_in(self.folder, path) for path in recordings_in(self.folder)),
            *ledger.slots,
        )
        paths = {name: located(self.folder, name) for name in names}
        rowless = [
            name
            for name, path in paths.items()
            if path.resolve() not in listed and path.is_file() and not is_being_recorded(path)
        ]
        commands = [
            shell_line("pulserig", "study", "add", self._location, paths[name], "--subject", who)
            for name in rowless
            if name not in ledger.reported
            for who in ledger.subjects.get(name, ["ID"])[:1]
        ]
        if commands:
            text = (
                f"{self.path} has no row for {len(commands)} recording(s). Saving a table that "
                "was open during a launch drops the new rows. If you deleted them on purpose, "
                "do nothing. To bring them back, run:"
            )
            self.warn("\n  ".join([text, *commands]))
        ledger.reported = rowless
        return bool(commands)

    def _report_rowless_and_save(self, rows: Sequence[Row], ledger: Ledger) -> None:
        if self._report_rowless(rows, ledger):
            with self.locked():
                if latest := self._stored_ledger():  # format 1 has none until its first change
                    latest.reported = ledger.reported
                    latest.write(self._ledger_path)
