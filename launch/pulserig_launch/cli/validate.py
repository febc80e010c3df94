"""`validate` and `uncertainty`."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from pulserig import InputError
from pulserig.errors import naming
from pulserig.files.formats import read_table
from pulserig_calibration import UncertaintySettings, auscultatory_uncertainty
from pulserig_calibration.studies.scoring import validate_study
from pulserig_calibration.studies.study import Study
from pulserig_calibration.validation import Validation, validate_model, validate_table
from pulserig_launch import output
from pulserig_launch.grades import grade_table
from pulserig_launch.launchfile.calibrations import load_calibration
from pulserig_launch.launchfile.options import settings_from_options


def run_validate(path: Path, chosen: Mapping[str, str], model: str | None, as_json: bool) -> int:
    if model == "":
        raise InputError("--calibration is empty. Name one, or leave the option out.")
    if Study.is_at(path):
        return _validate_study(Study(path, output.note), chosen, model, as_json)
    table = read_table(path)
    calibration = load_calibration(model) if model else None
    with naming(path):
        result = (
            validate_model(table, chosen, calibration)
            if calibration
            else validate_table(table, chosen)
        )
    for note in table.notes:
        output.note(f"{path}: {note}")
    _show(result, None, as_json)
    return 0


def _validate_study(
    study: Study, chosen: Mapping[str, str], model: str | None, as_json: bool
) -> int:
    if chosen:
        raise InputError(
            "--column is for other tables: a study's columns are fixed. To score other columns, "
            f"copy {study.path} to another name and validate the copy."
        )
    if model:
        raise InputError(
            "a study is scored as it stands. To apply a calibration to its tests, run: "
            f"pulserig study reanalyze {study.folder} --set NODE.calibration={model}"
        )
    results = validate_study(study.read())
    problems = [f"{m}: {error}" for m, error in results.items() if isinstance(error, InputError)]
    if len(problems) == len(results):
        raise InputError(
            f"{study.path} cannot be scored. {' '.join(problems)} A cuffless test gets its "
            "pressure from `calibrate bp --from` and then `study reanalyze`."
        )
    for problem in problems:
        output.note(f"not scored, {problem}")
    for method, result in results.items():
        if isinstance(result, Validation):
            _show(result, method, as_json)
    return 0


def _show(result: Validation, method: str | None, as_json: bool) -> None:
    if not as_json:
        output.table(method or "", *grade_table(result))
        output.say("\n".join(["", *result.statements]))
        return
    sides = {
        side: asdict(score)
        | {"baseline": asdict(result.baselines[side]) if side in result.baselines else None}
        for side, score in result.scores.items()
    }
    rest = {"subjects": result.subjects, "category_agreement": result.category_agreement}
    output.emit({"ok": True, "method": method, **sides, **rest, "statements": result.statements})


def show_uncertainty(options: Mapping[str, str], as_json: bool) -> int:
    settings = settings_from_options(UncertaintySettings, options)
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
    output.table("Error of an auscultatory reading, in mmHg", ("interval", "SBP", "DBP"), rows)
    output.say("\nThe last three are the parts of the difference of two readings.")
    return 0
