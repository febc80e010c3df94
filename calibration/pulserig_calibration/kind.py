"""A kind of calibration: its base classes, the user's request, and what the launcher lends it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Protocol, TypeVar

from pulserig import Driver, InputError, Method, PulserigError, Rig, Settings, Waiting
from pulserig.errors import naming
from pulserig.files.table import Table
from pulserig.registry import Registry
from pulserig.runtime.outcome import Outcome
from pulserig.safety.supervisor import Cuff
from pulserig_calibration.routine import Bench, Draft
from pulserig_calibration.stats.fitting import Fitted
from pulserig_calibration.tables.points import Point
from pulserig_drivers import SimulatedSubject

AT_THE_RIG = ("--launch", "--sim", "--resume")
"""The options that every live calibration takes."""


@dataclass(frozen=True, kw_only=True)
class Request:
    source: Path | None
    model: str | None
    out: Path | None
    name: str | None
    subject: str | None
    method: str | None
    launch: str | None
    columns: Mapping[str, str]
    options: Mapping[str, str]
    rate: float | None
    sim: bool
    fast: bool
    resume: bool
    console: bool
    pooled: bool = False

    def admit(self, mode: str, *options: str) -> None:
        """Refuse what `mode` would ignore. `--set` admits every key, and `--set first` that one.

        The options that are not looked at here either serve every mode or change no result.
        """
        plain = {
            "--model": self.model,
            "--method": self.method,
            "--launch": self.launch,
            "--rate": self.rate,
            "--sim": self.sim,
            "--resume": self.resume,
            "--pooled": self.pooled,
        }
        given = [option for option, value in plain.items() if value]
        given += [f"--column {role}" for role in self.columns]
        given += [f"--set {key}" for key in self.options]
        if ignored := [o for o in given if o not in options and o.split()[0] not in options]:
            raise InputError(f"{', '.join(ignored)} would have no effect on {mode}. Leave it out.")

    def overrides(self, model: type[Settings]) -> dict[str, str]:
        """The options that are not `model`'s, and at a rig are the launch file's."""
        return {k: v for k, v in self.options.items() if k not in model.model_fields}


if TYPE_CHECKING:
    from pulserig_calibration.tables.records import Record

S = TypeVar("S", bound=Settings)


class Stage(Protocol):
    """A launch file's devices, checked and not yet opened."""

    @property
    def devices(self) -> list[Driver]: ...

    @property
    def cuff(self) -> Cuff | None: ...

    def run(self, procedure: Callable[[Rig, SimulatedSubject | None], Waiting]) -> Outcome:
        """In place of the launch file's nodes and procedure."""


class StudyTests(Protocol):
    """A study, as far as a calibration needs to know it."""

    path: Path
    """The study's table."""

    def records(self) -> "list[Record]":
        """Read all its tests, valid or not, in the order of time."""


class Host(Protocol):
    def note(self, text: str) -> None:
        """Print it beside the result."""

    def settings(self, model: type[S]) -> S:
        """From `--set`."""

    def method(self, name: str) -> type[Method]:
        """This may run a file, so the name must be the user's and never come from data."""

    def target(self, label: str, subject: str = "") -> Path:
        """Where the calibration will be saved. `label` names it, unless the user did."""

    def stage(self, launch: str | Path, overrides: Mapping[str, str], kind: str) -> Stage:
        """`kind` goes into the name of the recording."""

    def is_study(self, path: Path) -> bool:
        """Return whether this is a study's folder or table."""

    def study(self, path: Path) -> StudyTests:
        """Return the study in this folder or table, which need not exist yet."""

    def take_test(
        self,
        launch: str | Path,
        overrides: Mapping[str, str],
        study: StudyTests,
        subject: str,
        title: str,
    ) -> Outcome:
        """Run a launch file as it is, and enter what it gives in the study."""


class Kind(ABC):
    """The base of a kind of calibration, which `pulserig calibrate KIND` runs.

    Each mode should `admit` the options that it reads, so that the others are refused.
    """

    settings_model: ClassVar[type[Settings]] = Settings
    """What `--set` takes at the rig, as `describe` lists it."""

    def __init__(self, request: Request, host: Host) -> None:
        self.request, self.host = request, host

    @abstractmethod
    def from_file(self, path: Path) -> Iterator[Fitted]:
        """Fit the points or tests in a file, and yield a calibration for each subject."""

    @abstractmethod
    def at_the_rig(self) -> Iterator[Fitted]:
        """Run the routine. Each yield is saved at once, so it may then delete its drafts."""

    @contextmanager
    def reading(self, path: Path) -> Iterator[Table]:
        """Open a table, so that a mistake found in it names the file, and print its notes."""
        from pulserig.files.formats import read_table

        table = read_table(path)
        try:
            with naming(path):
                yield table
        finally:
            for note in table.notes:
                self.host.note(f"{path}: {note}")


KINDS = Registry("calibration", Kind)  # type: ignore[type-abstract]


class Routine(Protocol):
    @property
    def sensor(self) -> Driver:
        """The device that is calibrated."""

    def run(self, bench: Bench) -> Waiting: ...

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        """`points` are those that `run` added to the bench's draft."""


class SensorKind(Kind):
    """The base of a kind of calibration for one sensor, from a table or a routine at the rig."""

    name: ClassVar[str]
    """The `kind` of the calibrations that it makes."""

    @abstractmethod
    def from_table(self, table: Table) -> Fitted:
        """Fit a calibration to the points in a table."""

    @abstractmethod
    def usual_rig(self) -> str | Path:
        """The protocol or launch file for when there is no `--launch`."""

    @abstractmethod
    def routine(self, stage: Stage) -> Routine:
        """The routine to run on these devices. Raise an InputError if they will not do."""

    def from_file(self, path: Path) -> Iterator[Fitted]:
        with self.reading(path) as table:
            yield self.from_table(table).of(device=self.request.name or path.stem)

    def at_the_rig(self) -> Iterator[Fitted]:
        request, host = self.request, self.host
        request.admit("a routine at the rig", *AT_THE_RIG, "--model", "--set")
        host.settings(self.settings_model)  # a mistake here is told before a port is asked for
        overrides = request.overrides(self.settings_model)
        stage = host.stage(request.launch or self.usual_rig(), overrides, self.name)
        routine = self.routine(stage)
        draft = Draft(host.target(self.name).with_suffix(".points.json"), resume=request.resume)
        outcome = stage.run(lambda rig, subject: routine.run(Bench(rig, draft, subject)))
        try:
            if not outcome.ok:
                raise PulserigError(outcome.reason.rstrip(".") + ".")
            fitted = routine.fit(draft.points, request.model)
        except PulserigError as error:
            kept = f" The {len(draft.points)} point(s) so far are in {draft.path}"
            advice = f"{kept}; add --resume to go on." if draft.points else ""
            raise PulserigError(f"{error}{advice}") from error
        yield fitted.of(simulated=request.sim, device=request.name or _label(routine.sensor))
        draft.path.unlink(missing_ok=True)


def _label(sensor: Driver) -> str:
    port = getattr(sensor.settings, "port", "")
    return f"{sensor.name} on {port}" if port and "$" not in port else sensor.name
