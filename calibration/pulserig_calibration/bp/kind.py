"""`calibrate bp` from a table, from a study, or at the rig."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pulserig import InputError, Method, Recipe
from pulserig.errors import suggest
from pulserig.files.table import Table
from pulserig_calibration.bp.fit import BpSettings, fit_bp, fit_means
from pulserig_calibration.bp.methods import methods_among, recipe_of, sole_method, usable_tests
from pulserig_calibration.bp.pooled import fit_pooled
from pulserig_calibration.bp.routine import GuidedBpSettings, take_tests
from pulserig_calibration.kind import AT_THE_RIG, Host, Kind, Request, StudyTests
from pulserig_calibration.stats.fitting import RIDGE, Fitted
from pulserig_calibration.tables.cells import truth
from pulserig_calibration.tables.points import SUBJECT, Point, read_tests

_DEFAULT_METHOD = "finger-press"
_CURVE_OPTIONS = ("--set first", "--set weights", "--column feature")
_MODEL_OPTIONS = {
    "waveform": ("--set first",),
    RIDGE: ("--set first", "--set features", "--set penalty"),
}
"""The options that a model reads, for the models that do not read those of a plain curve."""


class Bp(Kind):
    """A subject's blood-pressure model, or a rig's, from tests that each have a reference."""

    settings_model = GuidedBpSettings

    def __init__(self, request: Request, host: Host) -> None:
        super().__init__(request, host)
        out, name = request.out, request.name
        if name and out and not out.is_dir() and out.stem != name:
            raise InputError("--name and --out both name a subject's calibration. Keep one.")
        if request.pooled and not request.source:
            raise InputError("--pooled fits saved tests of several subjects. Pass --from STUDY.")
        if request.pooled and (request.subject or "first" in request.options):
            option = "--subject" if request.subject else "--set first"
            raise InputError(f"--pooled fits every test of every subject. Leave {option} out.")
        self._named_method = host.method(request.method) if request.method else None

    def from_file(self, path: Path) -> Iterator[Fitted]:
        self.request.admit("saved tests", "--method", "--model", "--column", "--set", "--pooled")
        settings = self.host.settings(BpSettings)
        if self.host.is_study(path):
            study = self.host.study(path)
            yield from self._from_study(study, self._named_method, self.request.subject, settings)
        else:
            with self.reading(path) as table:
                yield from self._from_table(table, settings)

    def at_the_rig(self) -> Iterator[Fitted]:
        request, settings = self.request, self.host.settings(GuidedBpSettings)
        method = self._named_method or self.host.method(_DEFAULT_METHOD)
        if not (subject := request.subject or ("simulated" if request.sim else None)):
            raise InputError("a blood-pressure model is one person's. Pass --subject ID.")
        self._admit_for_tests(recipe_of(method))
        study = take_tests(request, self.host, method, subject, settings.tests)
        yield from self._from_study(study, method, subject, settings)

    def _from_study(
        self,
        study: StudyTests,
        method: type[Method] | None,
        only_subject: str | None,
        settings: BpSettings,
    ) -> Iterator[Fitted]:
        tests = [test for test in study.records() if only_subject in (None, test["subject"])]
        method = method or sole_method(tests, pooled=self.request.pooled)
        if not (method and (usable := usable_tests(tests, method))):
            subject_text = f" of {only_subject}" if only_subject else ""
            raise InputError(f"{study.path} has tests{subject_text} of {methods_among(tests)}")
        self._admit_for_tests(recipe := recipe_of(method))
        features = {t: self.request.columns.get("feature", f) for t, f in recipe.features.items()}
        recipe = replace(recipe, features=features, model=self.request.model or recipe.model)
        try:
            for subject, fitted in self._fit(usable, recipe, settings):
                subject_tests = (
                    t for t in tests if t["method"] == method.name and subject in ("", t["subject"])
                )
                yield fitted.of(
                    subject=subject, simulated=any(truth(t["simulated"]) for t in subject_tests)
                )
        except InputError as error:
            counted = "valid tests" if recipe.averaged else "valid tests with a reference"
            raise InputError(f"{study.path}, {error} Only {counted} count.") from error

    def _fit(
        self, tests: Mapping[str, Sequence[Point]], recipe: Recipe, settings: BpSettings
    ) -> Iterator[tuple[str, Fitted]]:
        """Yield each subject with its fit or, if pooled, one fit with an empty subject."""
        pooled = self.request.pooled

        def fitter(points: Sequence[Point]) -> Fitted:
            if recipe.averaged:
                return fit_means(points, recipe)
            return fit_bp(points, recipe, settings, one_subject=not pooled)

        if pooled:
            yield "", fit_pooled(tests, fitter)
            return
        for subject, points in tests.items():
            try:
                fitted = fitter(points)
            except InputError as error:
                subject_text = f"subject {subject}: " if subject else ""
                raise InputError(f"{subject_text}{error}") from error
            yield subject, fitted

    def _admit_for_tests(self, recipe: Recipe) -> None:
        """Refuse options that have no effect on a study's tests, saved or yet to be taken."""
        request = self.request
        rig_options = (f"--set {key}" for key in request.overrides(BpSettings))
        always = ("--method", "--pooled", *AT_THE_RIG, *rig_options)
        if recipe.averaged:
            request.admit(f"the plain means of {' and '.join(recipe.averaged)}", *always)
        else:
            self._admit_for_model(recipe, *always)

    def _admit_for_model(self, recipe: Recipe, *others: str) -> None:
        """Refuse every option but `others` and those that the chosen model reads."""
        model = self.request.model or recipe.model
        self.request.admit(
            f"the model {model}", *others, "--model", *_MODEL_OPTIONS.get(model, _CURVE_OPTIONS)
        )

    def _from_table(self, table: Table, settings: BpSettings) -> Iterator[Fitted]:
        request, recipe = (
            self.request,
            recipe_of(self._named_method) if self._named_method else Recipe(),
        )
        if recipe.averaged:
            raise InputError(f"--method {request.method} averages a study's tests. Give a study.")
        model, usual = request.model or recipe.model, recipe.features
        columns = (f"--column {role}" for role in request.columns if role != "feature")
        self._admit_for_model(recipe, "--method", "--pooled", *columns)
        if model == "waveform":
            usual = {"sbp": "high_voltage"}
        tests, features = read_tests(table, request.columns, usual, several=model == RIDGE)
        if request.pooled and list(tests) == [""]:
            problem = "--pooled needs to know whose each test is (without it, all get one model)"
            raise table.ask_for(SUBJECT, problem)
        if (only_subject := request.subject) and list(tests) != [""]:
            if only_subject not in tests:
                raise InputError(f"no subject '{only_subject}'. {suggest(only_subject, tests)}")
            tests = {only_subject: tests[only_subject]}
        recipe = replace(recipe, model=model, features=features)
        for subject, fitted in self._fit(tests, recipe, settings):
            yield fitted.of(subject=subject or only_subject or "")
