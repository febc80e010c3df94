"""`pulserig analyze`: run one method on any number of files. A bad file does not stop the rest."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pulserig import Finding, InputError, Refusal
from pulserig.files.formats import read_table
from pulserig.recording.span import WHOLE, Span
from pulserig.registry import METHODS
from pulserig.system.progress import tracked
from pulserig.system.saving import as_cell, write_over
from pulserig_launch.analysis import FileAnalysis, LoadedFile
from pulserig_launch.display import output
from pulserig_launch.display.plots import image_of
from pulserig_launch.display.text import reading_json, refusal_json, sentence
from pulserig_launch.launchfile.code import load_user_class

BeatRow = dict[str, object]


@dataclass(frozen=True)
class AnalyzeOptions:
    """The options of `analyze` that say which part of each file to use, and what to write."""

    span: Span
    every_test: bool
    plot: Path | None
    table: Path | None
    as_json: bool


@dataclass(frozen=True)
class _AnalysedSpan:
    """The method's finding for one span of one file."""

    file: LoadedFile
    span: Span
    finding: Finding
    number: int | None
    """The test's number within its file under --all, and otherwise None."""

    def __str__(self) -> str:
        if self.number is None:
            return str(self.file.path)
        return (
            f"{self.file.path}, test {self.number} ({self.span.start:.0f} to {self.span.end:.0f} s)"
        )


class AnalyzeCommand:
    """The `analyze` command, set up for one method and its settings."""

    def __init__(
        self, name: str, options: Mapping[str, str], columns: Mapping[str, str], rate: float | None
    ) -> None:
        self._analysis = FileAnalysis(load_user_class(METHODS, name), options, columns, rate)
        self._rate = rate

    @output.showing_progress()
    def run(self, files: list[Path], request: AnalyzeOptions) -> int:
        """Analyse and report each file, and return the exit status of the worst."""
        for target in filter(None, [request.table, request.plot]):
            if target.resolve() in map(Path.resolve, files):
                raise InputError(f"{target} is one of the files to analyze. Name another.")
        status, beats = 0, list[BeatRow]()
        # Among several files, --rate may be meant for only those that have no times.
        strict = not (self._rate and len(files) > 1 and any(map(_may_lack_times, files)))
        for number, path in enumerate(tracked(files, "analysing", len(files)), 1):
            try:
                tests = list(self._tests(path, request, strict=strict))
            except InputError as error:
                status = 2
                output.note(str(error))
                if request.as_json:
                    output.emit({"ok": False, "file": str(path), "reason": str(error)})
                continue
            for test in tests:
                _report(test, self._analysis.method.from_name(path), request.as_json)
                if isinstance(test.finding.result, Refusal):
                    status = max(status, 1)
                beats += _beat_rows(test) if request.table else []
                if request.plot:
                    _plot(test, request.plot, number if len(files) > 1 else None)
        if request.table:
            status = max(status, _write_beats(beats, request.table, is_expected=not status))
        return status

    def _tests(
        self, path: Path, request: AnalyzeOptions, *, strict: bool
    ) -> Iterator[_AnalysedSpan]:
        file = self._analysis.load(path, strict=strict)
        for note in file.notes:
            output.note(f"{path}: {note}")
        spans = (
            self._analysis.tests_in(file, request.span) if request.every_test else [request.span]
        )
        for number, span in enumerate(tracked(spans, path.name, len(spans)), 1):
            finding = self._analysis.find(file, span)
            yield _AnalysedSpan(file, span, finding, number if request.every_test else None)


def _may_lack_times(path: Path) -> bool:
    with suppress(InputError, MemoryError):  # it is reported when the file is analysed
        return not read_table(path).is_timed
    return True


def _report(test: _AnalysedSpan, known: Mapping[str, object], as_json: bool) -> None:
    """Print one test's result, with the facts that are `known` from its file's name."""
    finding, result = test.finding, test.finding.result
    if not as_json:
        for one in finding.all:
            output.say(f"{test}: {sentence(one.result, features=True)}")
        if known:
            output.say(f"  from its name: {', '.join(f'{k} {v}' for k, v in known.items())}")
        return
    about: dict[str, object] = {"file": str(test.file.path), **known}
    if test.span != WHOLE:
        start_s, end_s = max(test.span.start, 0), min(test.span.end, test.file.duration_s)
        about |= {"start_s": round(start_s, 3), "end_s": round(end_s, 3)}
    if finding.others:
        about["readings"] = [
            {"ok": False, **refusal_json(r)} if isinstance(r, Refusal) else reading_json(r)
            for r in (one.result for one in finding.all)
        ]
    fields = refusal_json(result) if isinstance(result, Refusal) else reading_json(result)
    is_ok, notes = not isinstance(result, Refusal), test.file.notes
    output.emit(
        {"ok": is_ok, **about, **fields, **(finding.details if is_ok else {}), "notes": notes}
    )


def _plot(test: _AnalysedSpan, plot: Path, file_number: int | None) -> None:
    """Save one test's plot, numbering the file's name if there are several files or tests."""
    numbers = "".join(f"-{number}" for number in (file_number, test.number) if number)
    target = plot.with_name(f"{plot.stem}{numbers}{plot.suffix or '.png'}")
    title = f"{test.file.path.name}\n{sentence(test.finding.result)}"
    write_over(target, image_of(test.finding.draw, title, target))
    output.note(f"Plot: {target}")


def _beat_rows(test: _AnalysedSpan) -> list[BeatRow]:
    columns = test.finding.beats
    about = {"file": as_cell(str(test.file.path)), **({"test": test.number} if test.number else {})}
    return [
        about
        | {n: f"{v:.10g}" if math.isfinite(v) else "" for n, v in zip(columns, row, strict=True)}
        for row in zip(*(map(float, values) for values in columns.values()), strict=True)
    ]


def _write_beats(rows: list[BeatRow], table: Path, *, is_expected: bool) -> int:
    """Write the table of beats, and return the exit status.

    Having no beats is an error only if they were expected, because every file gave a result.
    """
    if not rows:
        why = "this method does not go beat by beat" if is_expected else "no beat was found"
        output.note(f"{table} was not written: {why}.")
        return 2 if is_expected else 0
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    write_over(table, text.getvalue().encode(errors="backslashreplace"))
    output.note(f"Table: {table}")
    return 0
