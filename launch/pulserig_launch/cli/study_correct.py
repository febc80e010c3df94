"""`pulserig study correct`: reject a test, trim it or exclude a stretch, or undo that."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming
from pulserig_launch.cli.study import outcome_of
from pulserig_launch.display import output
from pulserig_launch.studies import corrections
from pulserig_launch.studies.corrections import Correction
from pulserig_launch.studies.model import Row, is_valid
from pulserig_launch.studies.reanalysis import examine, warn_of_typed_cells
from pulserig_launch.studies.sources import Setup
from pulserig_launch.studies.study import Study


@dataclass(frozen=True, kw_only=True)
class StudyCorrectCommand:
    """The `study correct` command. Without options, it applies what was typed into the table."""

    reject: bool
    trim: str | None
    exclude: Sequence[str]
    reason: str | None
    undo: bool

    def run(self, folder: Path, test_id: int, setup: Setup) -> int:
        """Correct a test, analyse it again if necessary, and print the result before and after.

        If the test cannot be analysed under its correction, the table stays as it is.
        """
        correction, study = self._parse_correction(), Study(folder, output.note)
        _find(study.rows(), test_id, study)  # fail before `editing` creates a missing folder
        with study.editing() as draft:
            test = _find(draft.rows, test_id, study)
            before = outcome_of(test)
            self._write(test, correction)
            if corrections.is_pending(test):
                next(examine(study, [test], setup)).update_row()
                warn_of_typed_cells(study, test)
            if mean := _mean_including(test, draft.rows):
                study.warn(f"test {mean['id']} is a mean, and is not changed. You may reject it.")
        output.say(f"Test {test_id}: {corrections.described(test) or 'no correction'}")
        output.say(f"  before: {before}\n  after: {outcome_of(test)}")
        return 0

    def _parse_correction(self) -> Correction:
        """Check the options, and return the correction that `--trim` and `--exclude` ask for."""
        given = [*self.exclude, *([] if self.trim is None else [self.trim])]
        if not all(text.strip("; ") for text in given):
            raise InputError("--trim or --exclude is empty. Give seconds as 12-45, or use --undo.")
        correction = Correction.parse(self.trim or "", "; ".join(self.exclude))
        if (correction or self.reject) and not (self.reason or "").strip():
            raise InputError("A correction needs its reason. Add --reason TEXT.")
        return correction

    def _write(self, test: Row, correction: Correction) -> None:
        """Write the undo, the rejection, the correction and its reason into the test's row."""
        if self.undo:
            corrections.undo(test)
        if self.reject:
            corrections.reject(test)
        if correction:
            with naming(f"test {test['id']}"):
                cells = Correction.of(test).followed_by(correction).cells
            test["trim"], test["exclude"] = cells["trim"], cells["exclude"]
        if reason := (self.reason or "").strip():
            if not corrections.described(test):
                raise InputError("--reason needs --reject, --trim or --exclude.")
            reasons = [*filter(None, test["correction"].split("; ")), *reason.split("; ")]
            test["correction"] = "; ".join(dict.fromkeys(reasons))


def _mean_including(test: Row, tests: Sequence[Row]) -> Row | None:
    """Return the valid mean that includes a corrected test, or None.

    That is the next mean of the test's method in the same recording.
    """
    wanted = (test["recording"], f"{test['method']}-mean")
    later = (t for t in tests if (t["recording"], t["method"]) == wanted and t.time >= test.time)
    mean = min(later, key=lambda t: t.time, default=None)
    return mean if mean and is_valid(mean) and corrections.described(test) else None


def _find(tests: Sequence[Row], test_id: int, study: Study) -> Row:
    found = [test for test in tests if test.shown_id == test_id]
    if not found:
        raise InputError(f"{study.path} has no test {test_id}. `study show` lists them.")
    if len(found) > 1:
        raise InputError(
            f"{study.path} has {len(found)} tests with the id {test_id}. Renumber them."
        )
    return found[0]
