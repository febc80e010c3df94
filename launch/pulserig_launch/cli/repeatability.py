"""`pulserig study repeatability`: compare each visit's second reading with its first."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming
from pulserig.files.formats import read_table
from pulserig_calibration import UncertaintySettings, auscultatory_uncertainty
from pulserig_calibration.stats.agreement import Interval
from pulserig_calibration.stats.repeatability import Change, Repeatability, read_runs, repeatability
from pulserig_calibration.tables.columns import UNITS
from pulserig_calibration.tables.records import Record, simulation_note, with_parts
from pulserig_launch.display import output
from pulserig_launch.display.scores import draw_repeatability, save_plot
from pulserig_launch.launchfile.arguments import settings_from_options
from pulserig_launch.studies.model import study_records
from pulserig_launch.studies.study import Study

Expected = Mapping[str, Mapping[str, Interval]]
"""The simulated intervals of auscultatory error, by pressure and then by the interval's name."""

_PERCENTS = (68, 95)
_MINUTES_IN_A_YEAR = 525_600
_MAX_PAIRS_SHOWN = 40


@dataclass(frozen=True, kw_only=True)
class RepeatabilityCommand:
    """The `study repeatability` command, with its options."""

    source: Path
    columns: Mapping[str, str]
    options: Mapping[str, str]
    within_min: float
    parts: bool
    plot: Path | None
    as_json: bool

    def run(self) -> int:
        """Pair the tests, print their differences, and return the exit status."""
        if not 0 <= self.within_min <= _MINUTES_IN_A_YEAR:
            raise InputError(
                f"--within must be 0 to {_MINUTES_IN_A_YEAR} minutes, not {self.within_min:g}."
            )
        settings, records = settings_from_options(UncertaintySettings, self.options), self._read()
        with naming(self.source):
            records = with_parts(records) if self.parts else records
        results = repeatability(records, timedelta(minutes=self.within_min))
        if not (paired := [result for result in results if result.pairs]):
            raise InputError(
                f"{self.source} has no two valid pressures of one subject, method and direction in "
                f"one visit. Tests over {self.within_min:g} min apart are two visits; widen "
                "--within, or name the visits in a column `visit`."
            )
        expected = auscultatory_uncertainty(settings)
        for result in paired:
            (_emit if self.as_json else _show)(result, expected)
        for result in (result for result in results if result.unpaired):
            output.note(
                f"{result.label or self.source}: {result.unpaired} test(s) are in no pair, being "
                "alone in their visit or later than its second."
            )
        for note in simulation_note(records):
            output.note(note)
        if self.plot:
            draw, title = partial(draw_repeatability, paired, expected), self.source.name
            output.note(f"Plot: {save_plot(draw, title, self.plot, len(paired))}")
        return 0

    def _read(self) -> list[Record]:
        if Study.is_at(self.source):
            if self.columns:
                raise InputError("--column is for other tables: a study's columns are fixed.")
            return study_records(Study(self.source, output.note).read())
        table = read_table(self.source)
        with naming(self.source):
            records = read_runs(table, self.columns)
        for note in table.notes:
            output.note(f"{self.source}: {note}")
        return records


def _emit(result: Repeatability, expected: Expected) -> None:
    changes = {
        name: _summary(change, expected.get(name)) for name, change in result.changes.items()
    }
    output.emit(
        {
            "ok": True,
            "method": result.method or None,
            "direction": result.direction or None,
            **dict.fromkeys(("sbp", "dbp", "hr")),
            **changes,
            "pairs": [{"subject": pair.subject, **pair.differences} for pair in result.pairs],
            "unpaired": result.unpaired,
        }
    )


def _summary(change: Change, expected: Mapping[str, Interval] | None) -> dict[str, object]:
    """Return the JSON for the differences in one quantity."""
    summary: dict[str, object] = {
        "n": len(change.differences),
        "mean": change.mean,
        "sd": change.sd,
        "limits": change.limits and asdict(change.limits),
    }
    for percent in _PERCENTS:
        if expected:
            interval = expected[f"difference_{percent}"]
            summary[f"within_{percent}"] = change.within(interval)
            summary[f"expected_{percent}"] = interval
    return summary


def _show(result: Repeatability, expected: Expected) -> None:
    names = [f"{name.upper()} ({UNITS[name]})" for name in result.changes]
    if len(result.pairs) <= _MAX_PAIRS_SHOWN:
        rows = (
            [pair.subject, *(_signed(pair.differences.get(name)) for name in result.changes)]
            for pair in result.pairs
        )
        output.table(result.label, ["subject", *names], rows)
    labels = ["pairs", "mean", "SD", "limits of agreement"]
    labels += [f"inside the simulated {percent} %" for percent in _PERCENTS]
    columns = (_cells(change, expected.get(name)) for name, change in result.changes.items())
    headings = [f"{result.label} run 2 minus run 1".strip(), *names]
    output.table("", headings, zip(labels, *columns, strict=True))


def _cells(change: Change, expected: Mapping[str, Interval] | None) -> list[str]:
    """Return the table's column for the differences in one quantity."""
    cells = [str(len(change.differences)), f"{change.mean:+.2f}", "", ""]
    if limits := change.limits:
        cells[2:] = f"{change.sd:.2f}", f"{limits.low:+.1f} to {limits.high:+.1f}"
    for percent in _PERCENTS:
        span = expected[f"difference_{percent}"] if expected else None
        cells.append(f"{change.within(span)} in {span[0]:+.1f} to {span[1]:+.1f}" if span else "")
    return cells


def _signed(difference: float | None) -> str:
    return "" if difference is None else f"{difference:+.1f}"
