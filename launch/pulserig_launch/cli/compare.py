"""`study compare`."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming, suggest
from pulserig.files.formats import read_table
from pulserig.registry import METHODS
from pulserig_calibration.comparison.findings import CHANCE, Finding, compare
from pulserig_calibration.comparison.material import read_features, referenced
from pulserig_calibration.comparison.planning import Scope, plan
from pulserig_calibration.comparison.trial import Candidate
from pulserig_calibration.records import Record, grouped, simulation_note, study_records
from pulserig_calibration.ridge import RIDGE
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.score_plots import draw_comparison, save_plot

_MOST_ROWS = 15
_HEADINGS = ("feature", "r", "95 % interval", "p", "p adjusted", "best model", "weights", "MAE")


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The options of `study compare`."""

    source: Path
    scope: Scope
    columns: Mapping[str, str]
    method: str | None
    subject: str | None
    plot: Path | None
    as_json: bool

    def run(self) -> int:
        records, columns = self._read()
        with naming(self.source):
            records = _only(_only(records, "method", self.method), "subject", self.subject)
        problems, drawn = [], {}
        for method, own in grouped(records, lambda record: record["method"]).items():
            try:
                trials, notes = plan(own, self.scope)
            except InputError as error:
                problems.append(f"{method}: {error}" if method else str(error))
                continue
            notes += simulation_note(own)
            for target, finding in compare(trials).items():
                command = replace(self, columns=columns)._command(method, finding)
                title = f"{method} {target.upper()}".strip()
                drawn[title] = finding
                if self.as_json:
                    about = {"ok": True, "method": method or None, "target": target}
                    for line in _lines(finding, command):
                        output.emit(about | line)
                else:
                    output.table(title, _HEADINGS, _rows(finding))
                self._tell(["", *_statements(target, finding, command)])
            self._tell(["", *notes] if notes else [])
        if not drawn:
            why = " ".join(problems) or "no valid test has a reference."
            raise InputError(f"{self.source} cannot be compared: {why}")
        for problem in problems:
            output.note(f"not compared, {problem}")
        if self.plot:
            draw = partial(draw_comparison, drawn)
            output.note(f"Plot: {save_plot(draw, self.source.name, self.plot, len(drawn))}")
        return 0

    def _read(self) -> tuple[list[Record], dict[str, str]]:
        """With the `--column` options that make `calibrate bp` read the same references."""
        if Study.is_at(self.source):
            if self.columns:
                raise InputError("--column is for other tables: a study's columns are fixed.")
            return referenced(study_records(Study(self.source, output.note).read())), {}
        table = read_table(self.source)
        with naming(self.source):
            records, references = read_features(table, self.columns)
        for note in table.notes:
            output.note(f"{self.source}: {note}")
        renamed = {name: c.name for name, c in references.items() if c.name.lower() != name}
        return records, renamed | dict(self.columns)

    def _command(self, method: str, finding: Finding) -> str | None:
        """That saves the best candidate, if its method takes a curve of any feature."""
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
        columns, settings = dict(self.columns), {}
        if best.model == RIDGE:
            settings = {"features": f"[{','.join(best.features)}]", "penalty": f"{best.penalty:g}"}
        else:
            columns["feature"] = best.features[0]
            settings = {} if best.weights == "none" else {"weights": best.weights}
        for option, pairs in (("--column", columns), ("--set", settings)):
            words += [word for name, value in pairs.items() for word in (option, f"{name}={value}")]
        return shlex.join(words)

    def _tell(self, lines: list[str]) -> None:
        for line in lines:
            (output.note if self.as_json else output.say)(line)


def _only(records: list[Record], column: str, wanted: str | None) -> list[Record]:
    if wanted is None:
        return records
    if wanted not in (known := {record[column] for record in records} - {""}):
        raise InputError(
            f"--{column}: no valid test with a reference is of '{wanted}'. {suggest(wanted, known)}"
        )
    return [record for record in records if record[column] == wanted]


def _name(candidate: Candidate) -> str:
    return "+".join(candidate.features)


def _lines(finding: Finding, command: str | None) -> Iterator[dict[str, object]]:
    common = {
        "baseline_mae": finding.baseline_mae,
        "n": len(finding.trial.y),
        "left_out": "subjects" if finding.trial.pooled else "tests",
        "nested_mae": finding.nested_mae,
        "nested_p": finding.nested_p,
    }
    of_the_best = {
        "best": True,
        "beats_baseline": finding.beats_baseline,
        "verdict": finding.verdict,
        "learning_curve": [asdict(step) for step in finding.learning_curve],
        "command": command,
    }
    for candidate, mae in finding.cv_mae.items():
        found = finding.correlations.get(_name(candidate))
        yield {
            "feature": _name(candidate),
            "model": candidate.model,
            "weights": candidate.weights,
            "penalty": candidate.penalty,
            **(asdict(found) if found else dict.fromkeys(("r", "p", "r_95"))),
            "p_adjusted": found and finding.adjusted(found.p),
            "cv_mae": mae,
            **common,
            **(of_the_best if candidate == finding.best else {"best": False}),
        }


def _rows(finding: Finding) -> Iterator[list[str]]:
    """Each feature with its best candidate."""
    bests: dict[str, Candidate] = {}
    for candidate in finding.cv_mae:
        bests.setdefault(_name(candidate), candidate)
    for name, best in [*bests.items()][:_MOST_ROWS]:
        figures = [""] * 4
        if found := finding.correlations.get(name):
            interval = "{:+.3f} to {:+.3f}".format(*found.r_95)
            chances = (f"{p:.2g}" for p in (found.p, finding.adjusted(found.p)))
            figures = [f"{found.r:+.4f}", interval, *chances]
        yield [best.label, *figures, best.form, best.weights, f"{finding.cv_mae[best]:.2f}"]
    if len(bests) > _MOST_ROWS:
        yield [f"({len(bests) - _MOST_ROWS} more with --json)"]
    yield ["baseline", *[""] * 4, "the mean", "", f"{finding.baseline_mae:.2f}"]


def _statements(target: str, finding: Finding, command: str | None) -> Iterator[str]:
    trial = finding.trial
    tests, subjects = len(trial.y), len({*trial.subjects})
    if trial.pooled:
        yield (
            f"Subjects are left out: one model serves all {subjects}, with {tests} tests, and the "
            "baseline is the other subjects' mean."
        )
    elif subjects > 1:
        yield (
            f"Tests are left out: each of {subjects} subjects has its own model and baseline, from "
            f"its other tests ({tests} in all). r is within subjects."
        )
    else:
        yield f"Tests are left out: the model and the baseline come from the others of the {tests}."
    found = finding.correlations.values()
    if not any(each and finding.adjusted(each.p) < CHANCE for each in found):
        yield f"No correlation is beyond chance, given that {finding.comparisons} were tried."
    yield (
        f"The best of {len(finding.cv_mae)} candidates is flattered by being picked, so the choice "
        "is scored by nested cross-validation."
    )
    yield f"{target.upper()}: {finding.verdict}"
    if command and finding.beats_baseline:
        yield f"To use it: {command}"
