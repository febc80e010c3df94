"""Calibrations from saved points, signals and studies."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pulserig import InputError
from pulserig.errors import naming, suggest
from pulserig.files.formats import read_table
from pulserig.files.signals import Wanted, read_signals
from pulserig.files.table import Role, Table, check_roles
from pulserig_calibration.bp import fit as bp
from pulserig_calibration.bp.table import read_tests
from pulserig_calibration.fitting import Fitted
from pulserig_calibration.fsr import fit as fsr
from pulserig_calibration.fsr import table as fsr_table
from pulserig_calibration.fsr.routine import FsrSettings
from pulserig_calibration.points import points_of
from pulserig_calibration.ppg.fit import Survey, fit_ppg, spo2_points
from pulserig_calibration.ppg.routine import PpgSettings
from pulserig_calibration.pressure import fit as pressure
from pulserig_calibration.pressure import table as pressure_table
from pulserig_calibration.pressure.routine import PressureSettings
from pulserig_calibration.studies.rows import is_valid, numbers_of
from pulserig_calibration.studies.scoring import training_tests
from pulserig_calibration.studies.study import Study
from pulserig_launch import output
from pulserig_launch.calibrating.request import Request

_RATIO, _SPO2 = Role("ratio", ("r",), avoid=("g", "b")), Role("spo2", ("sao2",), optional=True)
_COLOURS_AND_SITES = ("red", "ir", "ear", "finger")
_FOR_BP = ("--method", "--model", "--column", "--set")
_WAVEFORM = "the model waveform, which takes the means of two fixed features"
_LIGHTS = [
    *(Role(name, optional=True) for name in _COLOURS_AND_SITES),
    Role("ppg", ("pleth",), optional=True, avoid=_COLOURS_AND_SITES),
]


def from_file(request: Request, path: Path) -> Iterator[Fitted]:
    """One for each subject."""
    if request.kind == "bp" and Study.is_at(path):
        request.admit("saved tests", *_FOR_BP)
        yield from from_study(request, Study(path, output.note), request.settings(bp.BpSettings))
        return
    table = read_table(path)
    try:
        with naming(path):
            yield from _from_table(request, table)
    finally:
        for note in table.notes:
            output.note(f"{path}: {note}")


def from_study(request: Request, study: Study, settings: bp.BpSettings) -> Iterator[Fitted]:
    tests = [test for test in study.read() if request.subject in (None, test["subject"])]
    methods = {test["method"] for test in tests} & {*bp.RECIPES, "fusion"}
    method = request.method or (next(iter(methods)) if len(methods) == 1 else "")
    if method not in methods:
        whose = f" of {request.subject}" if request.subject else ""
        found = ", ".join(sorted(methods)) or "no method that takes a calibration"
        raise InputError(f"{study.path} has tests{whose} of {found}. Name one with --method.")
    admit_for_tests(request, method)
    for subject, points in training_tests(tests, method).items():
        own = [test for test in tests if test["subject"] == subject and test["method"] == method]
        try:
            if method == "fusion":
                fitted = bp.fit_ratios([numbers_of(test) for test in own if is_valid(test)])
            else:
                recipe = bp.RECIPES[method]
                features = {
                    t: request.columns.get("feature", f) for t, f in recipe.features.items()
                }
                recipe = bp.Recipe(recipe.kind, request.model or recipe.model, features)
                fitted = bp.fit_bp(points, recipe, settings)
        except InputError as error:
            raise InputError(
                f"{study.path}, subject {subject}: {error} Only valid tests with a reference count."
            ) from error
        yield fitted.of(subject=subject, simulated=any(t["simulated"] == "yes" for t in own))


def admit_for_tests(request: Request, method: str) -> None:
    """For a study's tests, be they saved or still to be taken at the rig."""
    at_the_rig = (f"--set {key}" for key in request.overrides(bp.BpSettings))
    always = ("--method", "--launch", "--sim", "--resume", *at_the_rig)
    if method == "fusion":
        request.admit("the oscillometric ratios, which are plain means", *always)
    elif request.model == "waveform":
        request.admit(_WAVEFORM, *always, "--model", "--set first")
    else:
        request.admit("a study's tests", *always, "--model", "--column feature", "--set")


def _from_table(request: Request, table: Table) -> Iterator[Fitted]:
    if request.kind == "fsr":
        area = request.settings(FsrSettings).contact_area_mm2
        request.admit("saved points", "--model", "--column", "--set contact_area_mm2")
        yield fsr.fit_fsr(fsr_table.read_points(table, request.columns), request.model, area)
    elif request.kind == "pressure":
        limit = request.settings(PressureSettings).max_leak
        request.admit("saved points", "--model", "--column")
        yield pressure.fit_pressure(
            pressure_table.read_points(table, request.columns), request.model, {}, limit
        )
    elif request.kind == "ppg":
        request.settings(PpgSettings)
        yield _ppg(request, table)
    else:
        yield from _bp(request, table)


def _bp(request: Request, table: Table) -> Iterator[Fitted]:
    request.admit("saved tests", *_FOR_BP)
    if request.model == "waveform":
        whose_and_targets = (f"--column {role}" for role in request.columns if role != "feature")
        request.admit(_WAVEFORM, "--method", "--model", "--set first", *whose_and_targets)
    if request.method not in (None, *bp.RECIPES):
        raise InputError(
            f"unknown method '{request.method}'. {suggest(request.method or '', bp.RECIPES)}"
        )
    usual = bp.RECIPES.get(request.method or "", bp.Recipe("bp", "linear", {}))
    hint = (
        "high_voltage" if request.model == "waveform" else next(iter(usual.features.values()), None)
    )
    tests, features = read_tests(table, request.columns, hint)
    if request.subject and list(tests) != [""]:
        if request.subject not in tests:
            raise InputError(f"no subject '{request.subject}'. {suggest(request.subject, tests)}")
        tests = {request.subject: tests[request.subject]}
    recipe = bp.Recipe(usual.kind, request.model or usual.model, features)
    for subject, points in tests.items():
        try:
            fitted = bp.fit_bp(points, recipe, request.settings(bp.BpSettings))
        except InputError as error:
            raise InputError(f"subject {subject}: {error}" if subject else str(error)) from error
        yield fitted.of(subject=subject or request.subject or "")


def _ppg(request: Request, table: Table) -> Fitted:
    ratio, spo2 = (table.find(role, request.columns) for role in (_RATIO, _SPO2))
    if ratio and spo2 and table.lines:
        check_roles(request.columns, (_RATIO, _SPO2))
        request.admit("saved points", "--model", "--column")
        columns = {"ratio": table.values(ratio), "spo2": table.values(spo2)}
        return fit_ppg(Survey(), points_of(table, columns, list(columns)), request.model)
    wanted = Wanted([*_LIGHTS, _SPO2], layouts=[("ppg",), ("red", "ir"), ("red", "ir", "spare")])
    signals, notes = read_signals(table, wanted, request.columns, request.rate, strict=True)
    table.notes[:] = notes
    shown = signals.pop("spo2", None)
    if shown:
        request.admit("saved signals", "--column", "--rate", "--model")
    else:
        request.admit("saved signals without an oximeter's spo2", "--column", "--rate")
    if not signals:
        raise table.ask_for(_LIGHTS[-1], "no column is named red, ir or ppg, or ratio and spo2")
    times = next(iter(signals.values())).times
    channels = {name: np.interp(times, s.times, s.values) for name, s in signals.items()}
    survey, points = Survey(), None
    survey.pulse(times, channels, None)
    if shown and "ratio" in survey.findings:
        red, ir = ("ir", "red") if survey.settings["swap_red_ir"] else ("red", "ir")
        points = spo2_points(times, channels[red], channels[ir], (shown.times, shown.values))
    return fit_ppg(survey, points, request.model)
