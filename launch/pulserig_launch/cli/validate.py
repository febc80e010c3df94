"""`pulserig validate` and `uncertainty`: score readings, or simulate an auscultatory error."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming
from pulserig.files.formats import read_table
from pulserig_calibration import UncertaintySettings, auscultatory_uncertainty
from pulserig_calibration.stats.validation import Validation, validate
from pulserig_calibration.tables.columns import PRESSURES
from pulserig_calibration.tables.records import (
    Record,
    read_pairs,
    read_with_model,
    split_by,
    with_parts,
)
from pulserig_launch.display import output
from pulserig_launch.display.scores import draw_uncertainty, grade_table, save_plot
from pulserig_launch.launchfile.arguments import settings_from_options
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.studies.model import study_records
from pulserig_launch.studies.scoring import validate_tests
from pulserig_launch.studies.study import Study

_PRESSURE_ONLY_FIELDS = ("within", "bhs", "ieee_1708", "iso_criterion_1", "iso_criterion_2")
"""The fields of a score that apply only to pressures, and are null for other quantities."""
_UNCALIBRATED = (
    "A cuffless test gets its pressure from `calibrate bp --from` and then `study reanalyze`."
)


@dataclass(frozen=True, kw_only=True)
class ValidateCommand:
    """The `validate` command, with its options."""

    source: Path
    columns: Mapping[str, str]
    model: str | None
    by: Sequence[str]
    parts: bool
    as_json: bool

    def run(self) -> int:
        """Score each group of tests against its references, and return the exit status."""
        if self.model == "":
            raise InputError("--calibration is empty. Name one, or leave the option out.")
        is_study = Study.is_at(self.source)
        records, notes = (self._read_study(), []) if is_study else self._read_table()
        with naming(self.source):
            groups = split_by(records, ["method", *self.by] if is_study else self.by)
        score = validate_tests if is_study else partial(validate, notes=notes)
        problems = []
        for values, own in groups.items():
            method, by = (values[0], values[1:]) if is_study else (None, values)
            try:
                result = score(own)
            except InputError as error:
                problems.append(": ".join(filter(None, (self._title(method, by), str(error)))))
                continue
            self._show(result, method, by)
            if is_study and not result.scores.keys() & PRESSURES and _lack_a_pressure(own):
                output.note(f"{method}: no pressure is scored. {_UNCALIBRATED}")
        if len(problems) == len(groups):
            why = " ".join(problems) or "It has no valid test."
            advice = (
                _UNCALIBRATED if is_study and not any("sbp" in r.numbers for r in records) else ""
            )
            raise InputError(f"{self.source} cannot be scored. {why} {advice}".rstrip())
        for problem in problems:
            output.note(f"not scored, {problem}")
        return 0

    def _read_study(self) -> list[Record]:
        study = Study(self.source, output.note)
        if self.columns:
            raise InputError(
                "--column is for other tables: a study's columns are fixed. To score other "
                f"columns, copy {study.path} to another name and validate the copy."
            )
        if self.model:
            raise InputError(
                "a study is scored as it stands. To apply a calibration to its tests, run: "
                f"pulserig study reanalyze {study.folder} --set NODE.calibration={self.model}"
            )
        records = study_records(study.read())
        with naming(study.path):
            return with_parts(records) if self.parts else records

    def _read_table(self) -> tuple[list[Record], list[str]]:
        if self.parts:
            raise InputError("--parts is for a study. In a table, choose a part with --column.")
        table = read_table(self.source)
        calibration = load_calibration(self.model) if self.model else None
        with naming(self.source):
            records, notes = (
                read_with_model(table, self.columns, calibration)
                if calibration
                else (read_pairs(table, self.columns), [])
            )
        for note in table.notes:
            output.note(f"{self.source}: {note}")
        return records, notes

    def _title(self, method: str | None, values: Sequence[str]) -> str:
        pairs = zip(self.by, values, strict=True)
        named = (f"{column} {value or '(empty)'}" for column, value in pairs)
        return ", ".join(filter(None, (method, *named)))

    def _show(self, result: Validation, method: str | None, values: Sequence[str]) -> None:
        if not self.as_json:
            output.table(self._title(method, values), *grade_table(result))
            output.say("\n".join(["", *result.statements]))
            return
        output.emit(
            {
                "ok": True,
                "method": method,
                "by": dict(zip(self.by, values, strict=True)),
                **{name: _score_json(result, name) for name in result.scores},
                "subjects": result.subjects,
                "category_agreement": result.category_agreement,
                "statements": result.statements,
            }
        )


def _lack_a_pressure(records: Sequence[Record]) -> bool:
    """Return whether any record has a reference pressure but no measured one."""
    return any("ref_sbp" in r.numbers and "sbp" not in r.numbers for r in records)


def _score_json(result: Validation, name: str) -> dict[str, object]:
    ungraded = dict.fromkeys(() if name in PRESSURES else _PRESSURE_ONLY_FIELDS)
    baseline = result.baselines.get(name)
    return asdict(result.scores[name]) | ungraded | {"baseline": baseline and asdict(baseline)}


def show_uncertainty(options: Mapping[str, str], plot: Path | None, as_json: bool) -> int:
    """Print the simulated error intervals of an auscultatory reading, and plot them if asked."""
    settings = settings_from_options(UncertaintySettings, options)
    title = "Error of an auscultatory reading, in mmHg"
    if plot:
        output.note(f"Plot: {save_plot(partial(draw_uncertainty, settings), title, plot)}")
    sides = auscultatory_uncertainty(settings)
    if as_json:
        output.emit({"ok": True, "preset": settings.preset, **sides})
        return 0
    rows = (
        (
            f"{name.replace('_', ' ')} %",
            *("{:+.1f} to {:+.1f}".format(*s[name]) for s in sides.values()),
        )
        for name in sides["sbp"]
    )
    output.table(title, ("interval", "SBP", "DBP"), rows)
    output.say("\nThe last three are the parts of the difference of two readings.")
    return 0
