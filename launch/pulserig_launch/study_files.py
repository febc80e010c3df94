"""Turn data files into a study's tests, by the analysis that `analyze` gives them."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from pulserig import Finding, InputError, Method, MethodSettings, Signals
from pulserig.errors import naming
from pulserig.methods.method import settings_of_method
from pulserig.recording.span import WHOLE
from pulserig.registry import METHODS
from pulserig_calibration.studies.files import Entry, parts_of
from pulserig_calibration.studies.labels import Label
from pulserig_calibration.studies.runs import Run
from pulserig_launch.analysis import FileAnalysis, Loaded
from pulserig_launch.launchfile.code import named_by_user
from pulserig_launch.study_setups import Setup
from pulserig_launch.study_sources import Analysed, Measurement, fitted_on

_NODE = "bp"
"""As in the bundled cuff protocols, so that one `--set` serves recordings and files alike."""


class FileReading:
    """How files are to be read. A mistake in it is raised before any file is."""

    def __init__(
        self,
        name: str,
        options: Mapping[str, str],
        columns: Mapping[str, str],
        rate: float | None,
        *,
        every_test: bool,
    ) -> None:
        self._method, self._columns, self._rate = named_by_user(METHODS, name), dict(columns), rate
        self._options = FileAnalysis(self._method, options, columns, rate).self_contained_options
        self._every_test = every_test

    def read(self, path: Path, label: Label) -> tuple[Entry, Run, list[str]]:
        """How it was read, what it holds, and what there is to tell."""
        entry = Entry(
            method=self._method.name,
            rate=self._rate,
            columns=self._columns,
            options=self._options,
            every_test=self._every_test,
            saved=_last_changed(parts_of(path)[0]),
            reference=label.reference,
            reference_hr=label.reference_hr,
        )
        analysis = _analysis(path, entry, self._method, label.subject, {})
        file = analysis.load(path)
        notes = [*file.notes]
        if not entry.every_test and (count := len(analysis.tests_in(file, WHOLE))) > 1:
            notes.append(f"it holds {count} cycles or presses. Only --all enters each as a test.")
        return entry, _analyse(file, entry, analysis).run, notes


def reanalyse_file(copy: Path, entry: Entry, subject: str, setup: Setup) -> Analysed:
    """A study never runs code, so a method that is not installed must be named again."""
    if setup.launch:
        raise InputError(f"{copy} is a data file, which has no nodes for --launch to replace.")
    method = named_by_user(METHODS, setup.method) if setup.method else None
    if not (method and method.name == entry.method):
        if entry.method not in METHODS.names():
            raise InputError(
                f"{copy}: its method {entry.method} is not installed. Pass --method FILE.py:Name."
            )
        method = METHODS.load(entry.method)
    own = _options_for(entry.method, setup.options)
    analysis = _analysis(copy, entry, method, subject, own)
    analysed = _analyse(analysis.load(copy), entry, analysis)
    # What the file gave when it was entered is in the ledger, and is not this.
    return replace(analysed, run=replace(analysed.run, results=[]))


def _options_for(method: str, options: Mapping[str, str]) -> dict[str, str]:
    """Those that name another method are for the study's other files."""
    own = {}
    for key, text in options.items():
        owner, _, setting = key.partition(".")
        if setting and owner in (method, _NODE):
            own[setting] = text
        elif not (setting and owner in METHODS.names()):
            own[key] = text
    return own


def _analysis(
    path: Path, entry: Entry, method: type[Method], subject: str, overrides: Mapping[str, str]
) -> FileAnalysis:
    model = settings_of_method(method)
    visit = {"subject": subject, "measured_on": str(entry.saved.date())}
    options = {**(visit if issubclass(model, MethodSettings) else {}), **entry.options, **overrides}
    with naming(path):
        return FileAnalysis(method, options, entry.columns, entry.rate)


def _analyse(file: Loaded, entry: Entry, analysis: FileAnalysis) -> Analysed:
    run, measurements = entry.run(file.duration_s), {}
    again = partial(_find, analysis, file)
    for span in analysis.tests_in(file, WHOLE) if entry.every_test else [WHOLE]:
        signals = file.within(span)
        findings = again(signals).all
        results = entry.results([one.result for one in findings], span, file.duration_s)
        run.results += results
        for (slot, _), finding in zip(results, findings, strict=True):
            measurements[slot] = Measurement(signals, finding, again)
    fitted_ids = {entry.method: fitted_on(analysis.method.settings)}
    return Analysed(run, run.results, measurements, fitted_ids)


def _find(analysis: FileAnalysis, file: Loaded, signals: Signals) -> Finding:
    return analysis.find(replace(file, signals=signals))


def _last_changed(path: Path) -> datetime:
    try:
        return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its name.") from error
