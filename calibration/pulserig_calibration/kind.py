"""The base classes of a kind of calibration, and the interfaces that the launcher gives it."""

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

if TYPE_CHECKING:
    from pulserig_calibration.tables.records import Record

S = TypeVar("S", bound=Settings)

AT_THE_RIG = ("--launch", "--sim", "--resume")
"""The options that every live calibration takes."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that the user gave to `pulserig calibrate`."""

    source: Path | None
    """The table or study to fit, from `--from`. It is None for a calibration at the rig."""
    model: str | None
    """The name of the model to fit, from `--model`."""
    out: Path | None
    """The file or folder in which to save the calibration, from `--out`."""
    name: str | None
    """The name for the calibration, from `--name`."""
    subject: str | None
    """The subject's ID, from `--subject`."""
    method: str | None
    """The method to calibrate, from `--method`."""
    launch: str | None
    """The protocol or launch file that describes the rig, from `--launch`."""
    columns: Mapping[str, str]
    """The name or number of the column that the user chose for each role, from `--column`."""
    options: Mapping[str, str]
    """The text of each `--set`, by its key."""
    rate: float | None
    """The sample rate of a file of signals in Hz, from `--rate`."""
    sim: bool
    """Whether the rig is simulated."""
    fast: bool
    """Whether a simulation runs faster than real time."""
    resume: bool
    """Whether to continue a calibration that was interrupted."""
    console: bool
    """Whether the live console may be shown."""
    pooled: bool = False
    """Whether to fit one model to the tests of all subjects."""

    def admit(self, mode: str, *options: str) -> None:
        """Raise an InputError if the user gave an option that this mode would ignore.

        `mode` names the mode in the message, and `options` are those that it reads: `--set` allows
        every key, and `--set first` only that key. Options that serve every mode or change no
        result, such as `--out`, are always allowed.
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
        """Return the `--set` options that are not fields of `model`.

        At the rig, these override the launch file.
        """
        return {k: v for k, v in self.options.items() if k not in model.model_fields}


class Stage(Protocol):
    """A launch file's devices, checked but not yet opened."""

    @property
    def devices(self) -> list[Driver]:
        """The launch file's devices."""

    @property
    def cuff(self) -> Cuff | None:
        """The rig's cuff, or None if it has none."""

    def run(self, procedure: Callable[[Rig, SimulatedSubject | None], Waiting]) -> Outcome:
        """Open the devices, run `procedure`, and return the run's outcome.

        `procedure` replaces the launch file's own nodes and procedure. It is given the rig and, in
        a simulation, the simulated subject.
        """


class StudyTests(Protocol):
    """The part of a study that a calibration needs."""

    path: Path
    """The path of the study's table."""

    def records(self) -> "list[Record]":
        """Read all the study's tests, valid or not, in order of time."""


class Host(Protocol):
    """The services that the launcher provides to a kind of calibration."""

    def note(self, text: str) -> None:
        """Print `text` on standard error, as a note beside the result."""

    def settings(self, model: type[S]) -> S:
        """Parse the `--set` options into an instance of the settings class `model`."""

    def method(self, name: str) -> type[Method]:
        """Load the method called `name`.

        This may run a Python file, so `name` must come from the user and never from data.
        """

    def target(self, label: str, subject: str = "") -> Path:
        """Return the path at which the calibration will be saved.

        The file is named after `label` and `subject`, unless the user gave a name.
        """

    def stage(self, launch: str | Path, overrides: Mapping[str, str], kind: str) -> Stage:
        """Load the protocol or launch file `launch` with `overrides`, and return its devices.

        `kind` becomes part of the recording's name.
        """

    def is_study(self, path: Path) -> bool:
        """Return whether `path` is a study's folder or table."""

    def study(self, path: Path) -> StudyTests:
        """Return the study whose folder or table is `path`. It need not exist yet."""

    def take_test(
        self,
        launch: str | Path,
        overrides: Mapping[str, str],
        study: StudyTests,
        subject: str,
        title: str,
    ) -> Outcome:
        """Run the launch file `launch` with `overrides`, and return the run's outcome.

        Its results are added to `study` as tests of `subject`. `title` is shown while it runs.
        """


class Kind(ABC):
    """The base of a kind of calibration, which `pulserig calibrate KIND` runs.

    `request` holds the command's options, and `host` runs launch files and prints notes. Each mode
    should pass the options that it reads to `request.admit`, so that the others are refused.

        class Thermistor(Kind):
            def from_file(self, path):
                self.request.admit("saved points")
                with self.reading(path) as table:
                    counts, celsius = (table.values(column) for column in table.columns)
                fit = fit_curve(counts, celsius, feature="count")
                calibration = Calibration(kind="thermistor", curves={"celsius": fit.curve})
                yield Fitted(calibration, {"celsius": fit})

            def at_the_rig(self):
                raise InputError("a thermistor is calibrated from a table. Pass --from TABLE.")
    """

    settings_model: ClassVar[type[Settings]] = Settings
    """The settings that `--set` takes at the rig, which `describe` lists."""

    def __init__(self, request: Request, host: Host) -> None:
        self.request, self.host = request, host

    @abstractmethod
    def from_file(self, path: Path) -> Iterator[Fitted]:
        """Fit the points or tests in the file `path`, and yield a calibration for each subject."""

    @abstractmethod
    def at_the_rig(self) -> Iterator[Fitted]:
        """Take points or tests at the rig, and yield the calibrations fitted to them.

        Each is saved before the generator resumes, so the code after `yield` may delete its drafts.
        """

    @contextmanager
    def reading(self, path: Path) -> Iterator[Table]:
        """Read the file `path` as a table, for use in a `with` block.

        An input error raised in the block names the file. The table's notes are printed at its end.
        """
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
    """The guided procedure that takes one sensor's calibration points at the rig."""

    @property
    def sensor(self) -> Driver:
        """The device that is calibrated."""

    def run(self, bench: Bench) -> Waiting:
        """Guide the operator, and add each point to `bench.draft`.

        This is a generator, which yields whenever it waits, as a step does.
        """

    def fit(self, points: list[Point], model: str | None) -> Fitted:
        """Fit a calibration to the `points` that `run` added to the draft.

        `model` is the user's `--model`, or None for the default.
        """


class SensorKind(Kind):
    """The base of a kind of calibration for one sensor, from a table or a routine at the rig.

    It keeps a routine's points on disk as they are taken, so that `--resume` can continue.

        class DarkLevel(SensorKind):
            name = "dark"

            def from_table(self, table):
                level = float(table.values(table.lookup("level")).mean())
                return Fitted(Calibration(kind="dark", findings={"level": level}), {})

            def usual_rig(self):
                return "ppg"

            def routine(self, stage):
                return DarkRoutine(stage.devices[0])

        class DarkRoutine:
            def __init__(self, sensor):
                self.sensor = sensor

            def run(self, bench):
                topic = bench.listen(self.sensor, "ppg")
                yield from bench.ask("Cover the sensor")
                yield from bench.rig.pause(2)
                _, values = bench.last(topic, seconds=1)
                bench.draft.add({"level": float(values.mean())})

            def fit(self, points, model):
                return Fitted(Calibration(kind="dark", findings=points[-1]), {})
    """

    name: ClassVar[str]
    """The `kind` of the calibrations that it makes."""

    @abstractmethod
    def from_table(self, table: Table) -> Fitted:
        """Fit a calibration to the points in `table`, and return it."""

    @abstractmethod
    def usual_rig(self) -> str | Path:
        """Return the protocol or launch file to use when the user gives no `--launch`."""

    @abstractmethod
    def routine(self, stage: Stage) -> Routine:
        """Return the routine to run on the devices of `stage`.

        Raise an InputError if they are unsuitable.
        """

    def from_file(self, path: Path) -> Iterator[Fitted]:
        """Fit the table at `path`, and yield its one calibration."""
        with self.reading(path) as table:
            yield self.from_table(table).of(device=self.request.name or path.stem)

    def at_the_rig(self) -> Iterator[Fitted]:
        """Run the routine, and yield the calibration fitted to its points."""
        request, host = self.request, self.host
        request.admit("a routine at the rig", *AT_THE_RIG, "--model", "--set")
        host.settings(self.settings_model)  # report a bad setting before asking for a port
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
        yield fitted.of(simulated=request.sim, device=request.name or _device_label(routine.sensor))
        draft.path.unlink(missing_ok=True)


def _device_label(sensor: Driver) -> str:
    """Return the sensor's name, with its port if that is known."""
    port = getattr(sensor.settings, "port", "")
    return f"{sensor.name} on {port}" if port and "$" not in port else sensor.name
