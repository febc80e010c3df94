"""`pulserig study compare`: find which feature and model best predict the pressure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming, suggest
from pulserig.files.formats import read_table
from pulserig.registry import METHODS
from pulserig.system import shell_line
from pulserig_calibration.stats.fitting import RIDGE
from pulserig_calibration.stats.model_selection import (
    ComparisonScope,
    PressureComparison,
    compare,
    plan,
    read_features,
    referenced,
)
from pulserig_calibration.tables.records import Record, grouped, simulation_note
from pulserig_launch.display import output
from pulserig_launch.display.scores import (
    HEADINGS,
    candidate_lines,
    draw_comparison,
    feature_rows,
    save_plot,
    statements,
)
from pulserig_launch.studies.model import study_records
from pulserig_launch.studies.study import Study


@dataclass(frozen=True, kw_only=True)
class CompareCommand:
    """The `study compare` command, with its options."""

    source: Path
    scope: ComparisonScope
    columns: Mapping[str, str]
    method: str | None
    subject: str | None
    plot: Path | None
    as_json: bool

    @output.showing_progress()
    def run(self) -> int:
        """Compare the candidates for each method, print the results, and return the exit status."""
        records, columns = self._read()
        with naming(self.source):
            records = _filter_by(
                _filter_by(records, "method", self.method), "subject", self.subject
            )
        problems, drawn = [], {}
        for method, own in grouped(records, lambda record: record["method"]).items():
            try:
                trials, notes = plan(own, self.scope)
            except InputError as error:
                problems.append(f"{method}: {error}" if method else str(error))
                continue
            notes += simulation_note(own)
            for target, finding in compare(trials).items():
                drawn[_title(method, target)] = finding
                command = None if columns is None else self._command(method, finding, columns)
                self._show(method, target, finding, command)
            self._print_lines(["", *notes] if notes else [])
        if not drawn:
            why = " ".join(problems) or "no valid test has a reference."
            raise InputError(f"{self.source} cannot be compared: {why}")
        for problem in problems:
            output.note(f"not compared, {problem}")
        if self.plot:
            draw = partial(draw_comparison, drawn)
            output.note(f"Plot: {save_plot(draw, self.source.name, self.plot, len(drawn))}")
        return 0

    def _read(self) -> tuple[list[Record], dict[str, str] | None]:
        """Return the records, and the `--column` options with which `calibrate bp` reads them.

        The options are None if no options would make it read the same records.
        """
        if Study.is_at(self.source):
            if self.columns:
                raise InputError("--column is for other tables: a study's columns are fixed.")
            return referenced(study_records(Study(self.source, output.note).read())), {}
        table = read_table(self.source)
        with naming(self.source):
            records, references = read_features(table, self.columns)
        for note in table.notes:
            output.note(f"{self.source}: {note}")
        if len(records) < len(table.lines) or len({record["method"] for record in records}) > 1:
            return records, None  # `calibrate bp` would take every row of the table
        renamed = {name: c.name for name, c in references.items() if c.name.lower() != name}
        return records, renamed | dict(self.columns)

    def _command(
        self, method: str, finding: PressureComparison, chosen: Mapping[str, str]
    ) -> str | None:
        """Return the `calibrate bp` command line that saves the best candidate.

        Return None unless the method can be calibrated with a curve of any feature.
        """
        words, best = ["pulserig", "calibrate", "bp", "--from", str(self.source)], finding.best
        if method in METHODS.names():
            recipe = METHODS.load(method).recipe
            if not recipe or recipe.averaged or recipe.of_a_rig:
                return None
            words += ["--method", method]
        elif method:
            return None
        words += ["--pooled"] if finding.trial.pooled else []
        words += ["--subject", self.subject] if self.subject else []
        words += ["--model", best.model]
        columns, settings = dict(chosen), {}
        if best.model == RIDGE:
            settings = {"features": f"[{','.join(best.features)}]", "penalty": f"{best.penalty:g}"}
        else:
            columns["feature"] = best.features[0]
            settings = {} if best.weights == "none" else {"weights": best.weights}
        for option, pairs in (("--column", columns), ("--set", settings)):
            words += [word for name, value in pairs.items() for word in (option, f"{name}={value}")]
        return shell_line(*words)

    def _show(
        self, method: str, target: str, finding: PressureComparison, command: str | None
    ) -> None:
        if self.as_json:
            for line in candidate_lines(finding, command):
                output.emit({"ok": True, "method": method or None, "target": target, **line})
        else:
            output.table(_title(method, target), HEADINGS, feature_rows(finding))
        self._print_lines(["", *statements(target, finding, command)])

    def _print_lines(self, lines: list[str]) -> None:
        """Print `lines`, on standard error if standard output is reserved for JSON."""
        for line in lines:
            (output.note if self.as_json else output.say)(line)


def _title(method: str, target: str) -> str:
    return f"{method} {target.upper()}".strip()


def _filter_by(records: list[Record], column: str, wanted: str | None) -> list[Record]:
    """Return the records whose `column` equals `wanted`, or all of them if that is None."""
    if wanted is None:
        return records
    if wanted not in (known := {record[column] for record in records} - {""}):
        raise InputError(
            f"--{column}: no valid test with a reference is of '{wanted}'. {suggest(wanted, known)}"
        )
    return [record for record in records if record[column] == wanted]
