"""Warn of probable mistakes: look-alike subjects, mixed units, and edits that may be lost."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pulserig_calibration.tables.cells import matches_original, quantity
from pulserig_calibration.tables.columns import FIELDS
from pulserig_launch.studies.folder import Ledger, ledger_of
from pulserig_launch.studies.model import Row
from pulserig_launch.studies.provenance_file import ProvenanceLookup
from pulserig_launch.studies.table import read_unchecked

_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_STRAY_BYTES = dict.fromkeys(map(ord, bytes(range(0x80, 0x100)).decode("cp1252", "ignore")))
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_READ_AS_DATE = re.compile(
    rf"\d+([-/.:]\d+){{1,2}}|{_MONTH}[- ]?\d+|\d+[- ]?{_MONTH}", re.IGNORECASE
)
_SHOWN_AS_DATE = re.compile(r"\d+[-/.:].+|\w{3}[- ]\d+|\d{5}")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")


def rewritten_subjects(tests: Sequence[Row]) -> Iterator[str]:
    """Yield a warning for each subject whose name a spreadsheet seems to have rewritten.

    Any other change of name is taken to be deliberate.
    """
    first_tests = {(t.provenance.subject, t["subject"]): t["id"] for t in reversed(tests)}
    for (entered, subject), test in sorted(first_tests.items()):
        if entered != subject and _is_rewritten_by_spreadsheet(entered, subject):
            yield (
                f"the subject {_quoted(subject)} (test {test}) was entered as {_quoted(entered)}, "
                "and a spreadsheet may have rewritten it. Type it back as text, or choose a name "
                "that a spreadsheet leaves alone, such as P007."
            )


def exchanged_subjects(tests: Sequence[Row], ledger: Ledger) -> Iterator[str]:
    """Yield a warning if tests have taken each other's subject since the ledger was written.

    A partial sort does that, but so does a correction, so the study's next change accepts it.
    """
    known = [(test, ledger.subjects.get(test["recording"], [])) for test in tests]
    changed = [(test, own) for test, own in known if own and test["subject"] not in own]
    lost = {subject for _, own in changed for subject in own}
    if ids := [test["id"] for test, _ in changed if test["subject"] in lost]:
        yield (
            f"test {', '.join(ids)} has taken the subject of another recording. "
            "If only some columns were sorted, undo that."
        )


def subject_warnings(tests: Sequence[Row]) -> Iterator[str]:
    """Yield a warning for each subject that looks like another or has a stray character."""
    first_tests = {test["subject"]: test["id"] for test in reversed(tests)}
    seen: dict[str, str] = {}
    for subject, test in sorted(first_tests.items()):
        keys = _similarity_keys(subject)
        if twin := next((seen[key] for key in keys if key in seen), None):
            yield (
                f"the subjects {_quoted(twin)} (test {first_tests[twin]}) and {_quoted(subject)} "
                f"(test {test}) look alike, but count as two. If they are one, spell them alike."
            )
        elif _UNDECODED in subject or not subject.isprintable():
            yield f"the subject {_quoted(subject)} (test {test}) has a stray character. Retype it."
        seen |= dict.fromkeys(keys, subject)


def unit_warnings(tests: Sequence[Row]) -> Iterator[str]:
    """Yield a warning for each extra column whose cells are in different units.

    Pressures and heart rates are converted when read, but an extra column has no known unit.
    """
    columns = {column for test in tests for column in test.saved}
    for column in sorted(columns - set(FIELDS)):
        cells = {test.saved.get(column, "").strip() for test in tests}
        found = [quantity(cell) for cell in cells if cell and not cell[-1].isdigit()]
        units = sorted({unit for _, unit in filter(None, found) if unit})
        if len(units) > 1 and all(found):
            yield f"column '{column}' mixes {' and '.join(units)}. Its numbers are not converted."


def side_file_warnings(table: Path) -> Iterator[str]:
    """Yield a warning for each file beside the table which shows that edits may be lost."""
    for lock in (f"~${table.name}", f".~lock.{table.name}#"):  # Excel's and LibreOffice's
        if table.with_name(lock).exists():
            yield (
                f"it is open in a spreadsheet, as the lock file {lock} shows. Saving it there "
                "undoes what pulserig has written since it was opened, so close it before you "
                "add or change a test. If it is not open, delete the lock file."
            )
    for workbook in map(table.with_suffix, _WORKBOOKS):
        with suppress(OSError):
            if workbook.stat().st_mtime > table.stat().st_mtime:
                yield (
                    f"{workbook.name} was saved after it, but only {table.name} is read. If you "
                    f"edited the workbook, make those changes in {table.name} too."
                )
    # Sync tools add a word in the user's language, a computer's name or a number to the stem.
    # A plain `.2` marks our own old tables, and a table with a ledger is another study's.
    copy_name = re.compile(rf"{re.escape(table.stem)}(?!\.\d+\.csv$)[\W_].*\.csv")
    for path in sorted(table.parent.iterdir()):
        may_be_copy = copy_name.fullmatch(path.name) and not ledger_of(path).exists()
        if may_be_copy and read_unchecked(path, ProvenanceLookup([])):
            yield (
                f"{path.name} may be a sync tool's conflict copy, and is not read. Copy any rows "
                f"and edits that only it has into {table.name}, and then delete or move it."
            )


def _is_rewritten_by_spreadsheet(entered: str, subject: str) -> bool:
    """Return whether `subject` is `entered` read as a number or a date, or in a wrong code page."""
    is_padded = re.match(r"0\d", subject)  # only a person puts zeros back
    as_number = matches_original(subject, entered) and subject[-1:].isdigit() and not is_padded
    as_date = _READ_AS_DATE.fullmatch(entered) and _SHOWN_AS_DATE.fullmatch(subject)
    garbled = (
        entered.encode(encoding, "replace").decode("cp1252", "replace")
        for encoding in ("ascii", "cp1252", "utf-8")
    )
    return bool(as_number or as_date or subject in garbled)


def _similarity_keys(subject: str) -> list[str]:
    """Return keys that look-alike names share.

    One ignores accents. A second also ignores what a stray byte or a wrong code page could add,
    unless that is most of the name.
    """
    bare = subject.translate(_STRAY_BYTES)
    keys = [_normalised(subject)]
    if 2 * len(bare) >= len(subject):
        keys.append(_normalised(bare))
    return [key for key in keys if key]


def _normalised(subject: str) -> str:
    """Reduce a name to its letters and numbers, without case, accents or leading zeros."""
    text = re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKD", subject).casefold())
    visible = "".join(c for c in text if c.isprintable() and not unicodedata.combining(c))
    parts = re.findall(r"\d+|[^\W\d_]", visible)
    return " ".join(part.lstrip("0") or "0" for part in parts)


def _quoted(subject: str) -> str:
    """Quote a name, with its invisible characters escaped."""
    return repr(subject).replace(_UNDECODED, "\\ufffd")
