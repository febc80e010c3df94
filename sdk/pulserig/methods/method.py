"""A way to measure. From one declaration it gets `analyze`, a node, reports and calibration."""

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
_OF_A_CALIBRATION = {"baseline_sbp": "mmHg", "baseline_dbp": "mmHg", "baseline_map": "mmHg"}


def mistake_in_words(patterns: object, headline: object, roles: Sequence[str]) -> str | None:
    """What would make `described` fail, which it otherwise does only after a whole measurement."""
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


def described(
    reading: Reading,
    patterns: Mapping[str, str],
    headline: Sequence[str],
    role_units: Mapping[str, str | None],
) -> Reading:
    """A phrase of the headline is left out if the reading lacks one of its features."""
    roles = {role: spelled(unit or _UNKNOWN_UNIT) for role, unit in role_units.items()}
    rules = [*_OF_A_CALIBRATION.items(), *patterns.items()]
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
"""A method's signals, by role. An optional role that nothing plays is left out."""

_HUMP = re.compile(r"(?<=[a-z0-9])(?=[A-Z])")


@dataclass(frozen=True)
class Finding:
    """A method's result, with what else its analysis can show."""

    result: Reading | Refusal
    draw: "Callable[[Figure], object] | None" = None
    """Draws on an empty matplotlib figure. By default the signals are shown."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys for the JSON of `analyze`."""
    beats: Mapping[str, Array] = field(default_factory=dict)
    """A table with a row for each beat. A column's name ends in its unit, as in `time_s`."""
    others: "Sequence[Finding]" = ()
    """Further results of the same test, such as its other sweep's. A node publishes them too."""

    @property
    def all(self) -> "list[Finding]":
        """Itself and the others, in time order."""
        return sorted([*self.others, self], key=lambda finding: finding.result.time)

    def doubted(self, *warnings: str) -> "Finding":
        """A copy whose reading has these warnings too."""
        if isinstance(result := self.result, Reading):
            result = replace(result, warnings=(*result.warnings, *warnings))
        return replace(self, result=result)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """What `calibrate bp` does with a method's tests, unless it is told otherwise."""

    features: Mapping[str, str] = field(default_factory=dict)
    """The feature that explains each of `sbp`, `dbp` and `map` that is to be fitted.

    Of the features that match a pattern like `sbp_*`, the one nearest the references is taken.
    """
    model: str = "linear"
    averaged: tuple[str, ...] = ()
    """In place of a fit: features whose means become the settings of the same names."""
    kind: str | None = None
    """The kind of the calibration, if that is not the method's name."""
    protocol: Path | None = None
    """A launch file that takes one test and its reference, for calibrating at the rig."""
    of_a_rig: bool = False
    """Whether it is meant for `--pooled`, which then calibrates this one of a study's methods."""


class Method(ABC):
    """The base of every method. Name its signals in `roles` and write `measure`; the rest is
    optional.
    """

    name: ClassVar[str]
    """Its name in readings and studies. By default `PulseArea` is called `pulse-area`."""
    roles: ClassVar[Sequence[Role]]
    """The signals that it reads."""
    settings: Settings
    """Annotate your own class, best a subclass of MethodSettings, which is the default."""
    units: ClassVar[Mapping[str, str]] = {}
    """The features' units, by name or by a pattern like `ptt_*`. `{ppg}` is that role's unit."""
    headline: ClassVar[Sequence[str]] = ()
    """What to tell of a reading, as in `PTT {ptt:.1f} ms`. By default, its first features."""
    recipe: ClassVar[Recipe | None] = None
    """How `calibrate bp` turns its features into a blood pressure."""
    per_cuff_cycle: ClassVar[bool] = False
    """Its node measures each cycle of the role `pressure`, and not for `seconds`."""

    layouts: ClassVar[Sequence[Sequence[str]]] = ()
    """Headers to assume for a file that has none, by their width."""
    merit: ClassVar[Callable[[Series], float] | None] = None
    """For a single role: scores a file's unnamed columns, of which the best is read."""
    launch_only: ClassVar[tuple[str, ...]] = ("seconds",)
    """Settings that only its node reads, which `analyze` refuses."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = _HUMP.sub("-", cls.__name__).lower()

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        calibration = settings.calibration if isinstance(settings, MethodSettings) else None
        if calibration and calibration.kind not in (self.name, "bp"):
            raise InputError(
                f"its calibration is of the kind '{calibration.kind}', and it needs '{self.name}'"
            )

    @abstractmethod
    def measure(self, signals: Signals) -> Finding | Reading | Refusal:
        """Analyse one test. Each role that is not optional has at least one sample."""

    def analyze(self, signals: Signals) -> Finding | Reading | Refusal:
        """As `measure`, for the signals of a file, whose units may have to be made out first."""
        return self.measure(signals)

    def tests_in(self, signals: Signals) -> list[tuple[float, float]]:
        """When each test of a long signal starts and ends. By default the whole is one."""
        spans = [series.times[[0, -1]] for series in signals.values() if len(series.times)]
        return [(float(min(s[0] for s in spans)), float(max(s[1] for s in spans)))] if spans else []

    def from_name(self, path: Path) -> Mapping[str, object]:
        """What a file's name tells, for the output of `analyze`."""
        return {}

    def reading(self, **fields: Any) -> Reading:
        """Make a Reading from these fields. Its time and its method are filled in."""
        return Reading(time=0.0, method=self.name, **fields)

    def refusal(self, cause: str, advice: str) -> Refusal:
        """Make a Refusal, with a short fixed `cause` and `advice` on what to do."""
        return Refusal(time=0.0, method=self.name, cause=cause, advice=advice)


def settings_of_method(method: type[Method]) -> type[Settings]:
    declared: type[Settings] = get_type_hints(method)["settings"]
    return MethodSettings if declared is Settings else declared


def mistake_in(method: type[Method]) -> str | None:
    """What is wrong with its declaration, if anything is."""
    roles = getattr(method, "roles", None)
    if not isinstance(roles, Sequence) or not roles or not all(type(r) is Role for r in roles):
        return 'it must name its signals, as in `roles = (Role("ppg"),)`'
    if mistake := mistake_in_words(method.units, method.headline, [role.name for role in roles]):
        return mistake
    if method.per_cuff_cycle and "pressure" not in (role.name for role in roles):
        return '`per_cuff_cycle` needs `Role("pressure", unit="mmHg")` among the roles'
    if method.recipe and not issubclass(settings_of_method(method), Calibrated):
        return "it has a `recipe`, so its settings must be a subclass of MethodSettings"
    return None


def apply(method: Method, signals: Signals, *, from_file: bool = False) -> Finding:
    """Run a method, and complete its finding with a time, units, a plot and any calibration."""
    needed = [role.name for role in method.roles if not role.optional]
    found: Finding | Reading | Refusal
    if silent := [role for role in needed if not len(signals[role].times)]:
        advice = f"the {silent[0]} sensor sent nothing. Heed its warnings, and check its cable."
        found = method.refusal("no data", advice)
    else:
        found = method.analyze(signals) if from_file else method.measure(signals)
    return _completed(found if isinstance(found, Finding) else Finding(found), method, signals)


def _completed(finding: Finding, method: Method, signals: Signals) -> Finding:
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
    others = [_completed(other, method, signals) for other in finding.others]
    draw = finding.draw or partial(draw_signals, signals)
    return replace(finding, result=result, draw=draw, others=others)


def describe(
    method: type[Method], reading: Reading, role_units: Mapping[str, str | None]
) -> Reading:
    """Give a reading its features' units and its headline, unless it has them."""
    known = {role.name: role.unit or role_units.get(role.name) for role in method.roles}
    return reading if reading.units else described(reading, method.units, method.headline, known)
