"""Turn data files into a study's tests, by the analysis that `analyze` gives them."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Method, MethodSettings, Settings
from pulserig.errors import naming
from pulserig.methods.method import settings_of_method
from pulserig.registry import METHODS
from pulserig_calibration.studies.files import Entry, place_for, store
from pulserig_calibration.studies.labels import Label
from pulserig_calibration.studies.references import give
from pulserig_calibration.studies.revision import enter
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.runs import Run
from pulserig_calibration.studies.study import Study
from pulserig_launch.analysis import FileAnalysis
from pulserig_launch.launchfile.code import named_by_user

_NODE = "bp"
"""As in the bundled cuff protocols, so that one `--set` serves recordings and files alike."""


class Analysed(NamedTuple):
    run: Run
    settings: Settings
    notes: list[str]


class FileReading:
    """How files are to be read. A mistake in it is raised before any file is."""

    def __init__(
        self, name: str, options: Mapping[str, str], columns: Mapping[str, str], rate: float | None
    ) -> None:
        self._method, self._columns, self._rate = named_by_user(METHODS, name), dict(columns), rate
        self._options = FileAnalysis(self._method, options, columns, rate).self_contained_options

    def add(
        self, study: Study, path: Path, label: Label, comment: str
    ) -> tuple[list[Row], list[str]]:
        """The new tests, and what there is to tell. A file that the study has gives none."""
        entry = Entry(
            method=self._method.name,
            rate=self._rate,
            columns=self._columns,
            options=self._options,
            saved=_last_changed(path),
            reference=label.reference,
        )
        run, _, notes = _analyse(path, entry, self._method, label.subject, {})
        place = place_for(path, entry.method)
        with study.editing() as draft:
            if known := [row for row in draft.rows if Path(row["recording"]).parent == place]:
                return [], [_already_there(known, label)]
            store(path, entry, study.folder / place)
            new = enter(run, (place / path.name).as_posix(), label.subject, comment, draft.ledger)
            draft.rows += new
        return new, notes


def reanalyse_file(
    copy: Path, entry: Entry, subject: str, overrides: Mapping[str, str], own_method: str | None
) -> Analysed:
    """A study never runs code, so a method that is not installed must be named again."""
    method = named_by_user(METHODS, own_method) if own_method else None
    if not (method and method.name == entry.method):
        if entry.method not in METHODS.names():
            raise InputError(
                f"{copy}: its method {entry.method} is not installed. Pass --method FILE.py:Name."
            )
        method = METHODS.load(entry.method)
    prefixes = (f"{entry.method}.", f"{_NODE}.")
    own = {k.partition(".")[2] if k.startswith(prefixes) else k: v for k, v in overrides.items()}
    return _analyse(copy, entry, method, subject, own)


def _analyse(
    path: Path, entry: Entry, method: type[Method], subject: str, overrides: Mapping[str, str]
) -> Analysed:
    model = settings_of_method(method)
    visit = {"subject": subject, "measured_on": str(entry.saved.date())}
    options = {**(visit if issubclass(model, MethodSettings) else {}), **entry.options, **overrides}
    with naming(path):
        analysis = FileAnalysis(method, options, entry.columns, entry.rate)
    file = analysis.load(path)
    results = [one.result for one in analysis.find(file).all]
    return Analysed(entry.run(results, file.duration_s), analysis.method.settings, file.notes)


def _last_changed(path: Path) -> datetime:
    try:
        return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its name.") from error


def _already_there(known: list[Row], label: Label) -> str:
    """Tests that lacked a reference take it. One that they have is never changed."""
    told = f"it is test {known[0]['id']} already, of {known[0]['subject']}"
    if label.reference and give(known, *label.reference):
        return f"{told}, which got the reference."
    return f"{told}, and is left as it is. To change that test, edit the table."
