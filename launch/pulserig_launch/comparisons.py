"""A comparison as JSON lines, as a table and in sentences."""

from collections.abc import Iterator
from dataclasses import asdict

from pulserig_calibration.comparison.findings import CHANCE, Finding
from pulserig_calibration.comparison.trial import Candidate

HEADINGS = ("feature", "r", "95 % interval", "p", "p adjusted", "best model", "weights", "MAE")

_MOST_ROWS = 15


def _name(candidate: Candidate) -> str:
    return "+".join(candidate.features)


def candidate_lines(finding: Finding, command: str | None) -> Iterator[dict[str, object]]:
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


def feature_rows(finding: Finding) -> Iterator[list[str]]:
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


def statements(target: str, finding: Finding, command: str | None) -> Iterator[str]:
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
        yield f"No correlation here has p < {CHANCE}, adjusted for {finding.comparisons} tries."
    yield (
        f"The best of {len(finding.cv_mae)} candidates is flattered by being picked, so the choice "
        "is scored by nested cross-validation."
    )
    yield f"{target.upper()}: {finding.verdict}"
    if command and finding.beats_baseline:
        yield f"To use it: {command}"
