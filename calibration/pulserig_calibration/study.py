"""A study: a folder with its recordings, and one table of tests that a spreadsheet can edit."""

import csv
import math
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from pulserig import InputError
from pulserig.files.output import as_cell, from_cell, unused
from pulserig.recording.format import claim
from pulserig_calibration.points import Point
from pulserig_calibration.references import Reference, pair
from pulserig_calibration.sheets import Row, parse_moments, read_sheet
from pulserig_calibration.validation import SIDES, Validation, left_out_note, validate
from pulserig_nodes.ptt import HR_AGREEMENT_BPM

FORMAT_VERSION = 1
TABLE = "tests.csv"
REFERENCE_WITHIN_S = 900.0
FIELDS = (
    *("id", "valid", "comment", "time", "subject", "method", "ref_sbp", "ref_dbp", "ref_hr"),
    *("sbp", "dbp", "map", "hr", "quality", "duration_s", "reason", "warnings", "fitted_on"),
    *("simulated", "recording", "study_format"),
)

_YES, _NO = ("yes", "true", "1", "y"), ("no", "false", "0", "n")
_HEART_RATES_DIFFER = "its heart rate is more than 10 bpm from the reference's"


class Study:
    def __init__(self, location: Path) -> None:
        self.path = location if location.suffix.lower() == ".csv" else location / TABLE
        self.folder = self.path.parent

    @staticmethod
    def is_at(location: Path) -> bool:
        return location.is_dir() or location.name == TABLE

    def read(self) -> list[Row]:
        if not self.path.exists():
            raise InputError(f"{self.folder} is no study. Start one with `launch --study`.")
        rows = read_sheet(self.path, "study_format")
        places = [f"{self.path}, line {line}" for line in rows]
        tests = [
            dict.fromkeys(FIELDS, "")
            | {n.lower() if n.lower() in FIELDS else n: from_cell(c) for n, c in row.items()}
            for row in rows.values()
        ]
        moments = parse_moments([test["time"] for test in tests], places)
        for test, moment, place in zip(tests, moments, places, strict=True):
            _check(test, place)
            test["time"] = moment.isoformat(" ")
        return tests

    @contextmanager
    def editing(self, *, keep_old: bool = False) -> Iterator[list[Row]]:
        """Other launches wait their turn, and a crash leaves the table as it was."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with (self.folder / ".lock").open("ab") as lock:
                while not claim(lock):
                    time.sleep(0.05)
                tests = self.read() if self.path.exists() else []
                yield tests
                if keep_old:
                    shutil.copy2(self.path, unused(self.path))
                self._write(tests)
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}. Is it open in a spreadsheet?"
            ) from error

    def _write(self, tests: Sequence[Row]) -> None:
        names = list(dict.fromkeys([*FIELDS, *(name for test in tests for name in test)]))
        partial = self.path.with_suffix(".partial")
        with partial.open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow(map(as_cell, names))
            writer.writerows([as_cell(test.get(name, "")) for name in names] for test in tests)
        partial.replace(self.path)


def is_valid(test: Row) -> bool:
    return test["valid"].lower() in _YES


def numbers_of(test: Row) -> Point:
    found = {
        name.lower(): _number(cell)
        for name, cell in test.items()
        if name not in ("subject", "comment")
    }
    return {name: number for name, number in found.items() if math.isfinite(number)}


def attach_references(
    tests: Sequence[Row], references: Sequence[Reference], within_s: float = REFERENCE_WITHIN_S
) -> int:
    """Tests that have a reference keep it. Returns how many got one."""
    count = 0
    for method in dict.fromkeys(test["method"] for test in tests):
        own = [test for test in tests if test["method"] == method]
        times = [datetime.fromisoformat(test["time"]) for test in own]
        for index, reference in pair(times, references, within_s).items():
            if not (test := own[index])["ref_sbp"]:
                shown = (f"{value:g}" if value else "" for value in reference[1:])
                test.update(zip(("ref_sbp", "ref_dbp", "ref_hr"), shown, strict=True))
                check_heart_rate(test)
                count += 1
    return count


def check_heart_rate(test: Row) -> None:
    if abs(_number(test["hr"]) - _number(test["ref_hr"])) > HR_AGREEMENT_BPM and is_valid(test):
        test.update(valid="no", reason=_HEART_RATES_DIFFER)


def training_tests(tests: Sequence[Row], method: str) -> dict[str, list[Point]]:
    """By subject and in time order, with the references as the targets."""
    found: dict[str, list[Point]] = {}
    for test in sorted(tests, key=lambda test: test["time"]):
        point = numbers_of(test)
        if test["method"] != method:
            continue
        own = found.setdefault(test["subject"], [])
        if is_valid(test) and "ref_sbp" in point and "ref_dbp" in point:
            sbp, dbp = point["ref_sbp"], point["ref_dbp"]
            own.append(point | {"sbp": sbp, "dbp": dbp, "map": (sbp + 2 * dbp) / 3})
    return found


def validate_study(tests: Sequence[Row]) -> dict[str, Validation | InputError]:
    """By method, or why that method cannot be scored."""
    results: dict[str, Validation | InputError] = {}
    for method in dict.fromkeys(test["method"] for test in tests if test["method"]):
        own = [t for t in tests if t["method"] == method and is_valid(t)]
        own = [t for t in own if any(t[side] and t[f"ref_{side}"] for side in SIDES)]
        fresh = [test for test in own if test["fitted_on"].lower() not in _YES]
        notes = left_out_note(len(own) - len(fresh))
        if any(test["simulated"].lower() in _YES for test in fresh):
            notes.append("It holds simulated tests, which say nothing about people.")
        try:
            results[method] = validate(
                [*map(numbers_of, fresh)], [t["subject"] for t in fresh], notes
            )
        except InputError as error:
            results[method] = error
    return results


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _check(test: Row, place: str) -> None:
    if _number(test["study_format"]) > FORMAT_VERSION:
        raise InputError(f"{place}: its format is newer than {FORMAT_VERSION}. Upgrade pulserig.")
    if test["valid"].lower() not in _YES + _NO:
        raise InputError(f"{place}: `valid` is '{test['valid']}'. Write yes or no.")
    for name in ("ref_sbp", "ref_dbp", "ref_hr", "sbp", "dbp"):
        if test[name] and not 10 <= _number(test[name]) <= 350:
            raise InputError(f"{place}: {name} cannot be '{test[name]}'. Correct or empty it.")
