"""The base class of measurement methods.

One subclass is enough to get `pulserig analyze`, a node, reports and calibration.
"""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, get_type_hints

from pulserig.calibration import Calibrated
from pulserig.component import Settings
from pulserig.errors import InputError
from pulserig.files.signals import Series
from pulserig.files.table import Role
from pulserig.messages import Array, Reading, Refusal
from pulserig.methods.cuffless import with_pressure
from pulserig.methods.plots import draw_signals
from pulserig.methods.settings import MethodSettings
from pulserig.units import spelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_UNKNOWN_UNIT = "raw units"
_BASELINE_UNITS = {"baseline_sbp": "mmHg", "baseline_dbp": "mmHg", "baseline_map": "mmHg"}


def _template_error(patterns: object, headline: object, roles: Sequence[str]) -> str | None:
    """Describe what is wrong with a method's `units` or `headline`, or return None.

    Without this check, a bad template would fail only after a whole measurement.
    """
    if not isinstance(patterns, Mapping):
        return '`units` maps features to units. Write `units = {"NAME": "ms"}`'
    if isinstance(headline, str) or not isinstance(headline, Sequence):
        return f"`headline` is a tuple of phrases. Write `headline = ({headline!r},)`"
    known = dict.fromkeys(roles, _UNKNOWN_UNIT)
    forms = [("units", unit, known) for unit in patterns.values()]
    forms += [("headline", form, defaultdict[str, Any](float, known)) for form in headline]
    for attribute, form, values in forms:
        try:
            form.format_map(values)
        except KeyError as error:
            return f"`{attribute}` has {form!r}, but no role is called {error}"
        except (ValueError, IndexError, AttributeError) as error:
            return f"`{attribute}` cannot have {form!r}: {error}"
    return None


def _with_units_and_headline(
    reading: Reading,
    patterns: Mapping[str, str],
    headline: Sequence[str],
    role_units: Mapping[str, str | None],
) -> Reading:
    """Fill in a reading's units and headline from a method's templates.

    A phrase of the headline is left out if the reading lacks one of its features.
    """
    roles = {role: spelled(unit or _UNKNOWN_UNIT) for role, unit in role_units.items()}
    rules = [*_BASELINE_UNITS.items(), *patterns.items()]
    units = {
        name: next((unit for rule, unit in rules if fnmatchcase(name, rule)), "").format_map(roles)
        for name in reading.features
    }
    phrases = []
    for form in headline:
        with suppress(KeyError):
            phrases.append(form.format_map({**roles, **reading.features}))
    return replace(reading, units=units, headline=reading.headline or tuple(phrases))


Signals = Mapping[str, Series]
"""A method's signals, by role. An optional role that has no signal is left out."""

_WORD_BOUNDARY = re.compile(r"(?<=[a-z0-9])(?=[A-Z])")


@dataclass(frozen=True)
class Finding:
    """A method's result, together with an optional plot, JSON details and table of beats."""

    result: Reading | Refusal
    draw: "Callable[[Figure], object] | None" = None
    """A function that plots on an empty matplotlib figure. By default the signals are plotted."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for the JSON of `analyze`."""
    beats: Mapping[str, Array] = field(default_factory=dict)
    """A table with a row for each beat. A column's name ends in its unit, as in `time_s`."""
    others: "Sequence[Finding]" = ()
    """Further results of the same test, such as that of the cuff's other sweep. A node publishes
    them too.
    """

    @property
    def all(self) -> "list[Finding]":
        """This finding and its `others`, in time order."""
        return sorted([*self.others, self], key=lambda finding: finding.result.time)

    def doubted(self, *warnings: str) -> "Finding":
        """Return a copy with `warnings` added to its reading. A refusal is left unchanged."""
        if isinstance(result := self.result, Reading):
            result = replace(result, warnings=(*result.warnings, *warnings))
        return replace(self, result=result)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The defaults with which `calibrate bp` fits a calibration to a method's tests."""

    features: Mapping[str, str] = field(default_factory=dict)
    """The feature from which to predict each of `sbp`, `dbp` and `map` that is to be fitted.

    If several features match a pattern like `sbp_*`, the one nearest the references is used.
    """
    model: str = "linear"
    """The name of the formula to fit."""
    averaged: tuple[str, ...] = ()
    """Features to average instead of fitting a curve. Each mean becomes the setting of that name.
    """
    kind: str | None = None
    """The kind of the calibration, if that is not the method's name."""
    protocol: Path | None = None
    """A launch file that takes one test and its reference, for calibrating at the rig."""
    of_a_rig: bool = False
    """Whether the calibration is for a rig and not for one person. If a study holds several
    methods, `--pooled` chooses the one that sets this.
    """


class Method(ABC):
    """The base of every method, which turns signals into a reading or a refusal.

    A subclass names its signals in `roles` and implements `measure`. The rest is optional.

        class Swing(Method):
            roles = (Role("ppg"),)
            units = {"swing": "{ppg}"}

            def measure(self, signals):
                values = signals["ppg"].values
                if values.min() == values.max():
                    return self.refusal("flat", "is a finger on the sensor?")
                return self.reading(features={"swing": float(values.max() - values.min())})
    """

    name: ClassVar[str]
    """The method's name in readings and studies. By default a class `PulseArea` is `pulse-area`."""
    roles: ClassVar[Sequence[Role]]
    """The signals that the method reads."""
    settings: Settings
    """The method's settings, by default a MethodSettings. To add some, annotate this with your own
    class, preferably a subclass of MethodSettings.
    """
    units: ClassVar[Mapping[str, str]] = {}
    """The features' units, by name or by a pattern like `ptt_*`. `{ppg}` is that role's unit."""
    headline: ClassVar[Sequence[str]] = ()
    """Templates of the phrases that summarise a reading, such as `PTT {ptt:.1f} ms`. By default the
    first few features are shown.
    """
    recipe: ClassVar[Recipe | None] = None
    """How `calibrate bp` turns the method's features into a blood pressure."""
    per_cuff_cycle: ClassVar[bool] = False
    """Whether the method's node measures each inflation and deflation of the role `pressure`,
    instead of measuring for `seconds`.
    """

    layouts: ClassVar[Sequence[Sequence[str]]] = ()
    """The column names to assume for a file without a header. The layout with as many names as the
    file has columns is used.
    """
    merit: ClassVar[Callable[[Series], float] | None] = None
    """A function that scores a column, for a method with a single role. Of a file's unnamed
    columns, the one with the highest score is read.
    """
    launch_only: ClassVar[tuple[str, ...]] = ("seconds",)
    """The names of settings that only the method's node reads, and that `analyze` rejects."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = _WORD_BOUNDARY.sub("-", cls.__name__).lower()

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        calibration = settings.calibration if isinstance(settings, MethodSettings) else None
        if calibration and calibration.kind not in (self.name, "bp"):
            raise InputError(
                f"its calibration is of the kind '{calibration.kind}', and it needs '{self.name}'"
            )

    @abstractmethod
    def measure(self, signals: Signals) -> Finding | Reading | Refusal:
        """Analyse the `signals` of one test, and return a reading, a refusal or a Finding.

        Each role that is not optional has at least one sample.
        """

    def analyze(self, signals: Signals) -> Finding | Reading | Refusal:
        """Analyse `signals` that were read from a file. By default this calls `measure`.

        Override it if the file's units have to be worked out first.
        """
        return self.measure(signals)

    def tests_in(self, signals: Signals) -> list[tuple[float, float]]:
        """Return the start and end, in seconds, of each test in `signals`.

        By default the whole of the signals is one test.
        """
        spans = [series.times[[0, -1]] for series in signals.values() if len(series.times)]
        return [(float(min(s[0] for s in spans)), float(max(s[1] for s in spans)))] if spans else []

    def from_name(self, path: Path) -> Mapping[str, object]:
        """Return what the name of the file `path` reveals, as keys for the output of `analyze`."""
        return {}

    def reading(self, **fields: Any) -> Reading:
        """Return a Reading with these `fields`. Its time and its method are filled in for you."""
        return Reading(time=0.0, method=self.name, **fields)

    def refusal(self, cause: str, advice: str) -> Refusal:
        """Return a Refusal with a short, fixed `cause` and with `advice` on what to do."""
        return Refusal(time=0.0, method=self.name, cause=cause, advice=advice)


def settings_of_method(method: type[Method]) -> type[Settings]:
    """Return a method's settings class, which is MethodSettings unless it annotates another."""
    declared: type[Settings] = get_type_hints(method)["settings"]
    return MethodSettings if declared is Settings else declared


def declaration_error(method: type[Method]) -> str | None:
    """Describe what is wrong with a method's class attributes, or return None if nothing is."""
    roles = getattr(method, "roles", None)
    if not isinstance(roles, Sequence) or not roles or not all(type(r) is Role for r in roles):
        return 'it must name its signals, as in `roles = (Role("ppg"),)`'
    if error := _template_error(method.units, method.headline, [role.name for role in roles]):
        return error
    if method.per_cuff_cycle and "pressure" not in (role.name for role in roles):
        return '`per_cuff_cycle` needs `Role("pressure", unit="mmHg")` among the roles'
    if method.recipe and not issubclass(settings_of_method(method), Calibrated):
        return "it has a `recipe`, so its settings must be a subclass of MethodSettings"
    return None


def apply(method: Method, signals: Signals, *, from_file: bool = False) -> Finding:
    """Run `method` on `signals`, and return its finding with a time, units and a plot filled in.

    Any calibration in the method's settings is applied. With `from_file`, `analyze` is called
    instead of `measure`. A required signal without samples gives the refusal `no data`.
    """
    needed = [role.name for role in method.roles if not role.optional]
    found: Finding | Reading | Refusal
    if silent := [role for role in needed if not len(signals[role].times)]:
        advice = f"the {silent[0]} sensor sent nothing. Heed its warnings, and check its cable."
        found = method.refusal("no data", advice)
    else:
        found = method.analyze(signals) if from_file else method.measure(signals)
    return _complete(found if isinstance(found, Finding) else Finding(found), method, signals)


def _complete(finding: Finding, method: Method, signals: Signals) -> Finding:
    if not isinstance(result := finding.result, Reading | Refusal):
        raise InputError(
            f"the method {method.name} gave {result!r:.60}. "
            "Its `measure` must return self.reading(...) or self.refusal(...)."
        )
    end = max((float(s.times[-1]) for s in signals.values() if len(s.times)), default=0.0)
    result = replace(result, time=result.time or end)
    if isinstance(result, Reading):
        if isinstance(method.settings, MethodSettings):
            result = with_pressure(result, method.settings)
        result = describe(type(method), result, {role: s.unit for role, s in signals.items()})
    others = [_complete(other, method, signals) for other in finding.others]
    draw = finding.draw or partial(draw_signals, signals)
    return replace(finding, result=result, draw=draw, others=others)


def describe(
    method: type[Method], reading: Reading, role_units: Mapping[str, str | None]
) -> Reading:
    """Return `reading` with the units and the headline that `method` declares.

    `role_units` gives each signal's unit, for the roles that declare none. A reading that already
    has units is returned unchanged.
    """
    known = {role.name: role.unit or role_units.get(role.name) for role in method.roles}
    return (
        reading
        if reading.units
        else _with_units_and_headline(reading, method.units, method.headline, known)
    )
