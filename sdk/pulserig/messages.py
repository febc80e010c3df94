"""The messages that travel on topics, and the topics that every run has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import numpy.typing as npt
from numpy import array as _copy

Array = npt.NDArray[np.float64]
"""A numpy array of 64-bit floats."""

GAP_PERIODS = 2.5
"""Two samples that are more than this many periods apart have a gap between them."""


class Message:
    """The base of everything that travels on a topic: a block of a signal, or an event.

    To define a new type of message, subclass `Event`.
    """


@dataclass(frozen=True, eq=False, init=False)
class Signal(Message):
    """An immutable block of one or more samples.

    The constructor copies `times` and `values`. `len(block)` is the number of samples, and
    `block["ir"]` gives the values of the channel `ir`.
    """

    times: Array
    """The time of each sample, in seconds on the run's clock."""
    values: Array
    """The samples, with a row for each time and a column for each channel."""
    channels: tuple[str, ...]
    """The name of each channel."""
    units: tuple[str, ...]
    """The unit of each channel."""
    nominal_rate: float
    """The rate at which the source is meant to sample, in Hz. `times` shows the actual rate."""

    def __init__(
        self,
        times: npt.ArrayLike,
        values: npt.ArrayLike,
        channels: tuple[str, ...],
        units: tuple[str, ...],
        nominal_rate: float,
    ) -> None:
        # Every block of every run is made here, so this constructor is written for speed.
        t, v = _copy(times, float), _copy(values, float, order="C")
        shape = rows, columns = len(t), len(channels)
        if v.shape != shape or not (rows and columns) or len(units) != columns:
            v = _as_rows(v, rows, channels, units)
        # Passing `write=False` by keyword takes over twice as long.
        t.setflags(False)  # type: ignore[call-arg]
        v.setflags(False)  # type: ignore[call-arg]
        fields = self.__dict__  # object.__setattr__ would take longer than copying the arrays
        fields["times"] = t
        fields["values"] = v
        fields["channels"] = channels
        fields["units"] = units
        fields["nominal_rate"] = nominal_rate

    @classmethod
    def of(
        cls, times: npt.ArrayLike, unit: str, nominal_rate: float, /, **channels: npt.ArrayLike
    ) -> "Signal":
        """Make a block from `channels`, given by name, that all have the same `unit`.

        `times` is in seconds and `nominal_rate` in Hz. A single sample may be given as plain
        numbers.
        """
        values, units = np.array([*channels.values()], float).T, (unit,) * len(channels)
        return cls(np.array(times, ndmin=1), values, tuple(channels), units, nominal_rate)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, channel: str) -> Array:
        if channel not in self.channels:
            raise KeyError(f"no channel '{channel}' among {', '.join(self.channels)}")
        return self.values[:, self.channels.index(channel)]


def _as_rows(flat: Array, rows: int, channels: tuple[str, ...], units: tuple[str, ...]) -> Array:
    """Reshape a flat list of values into rows, and raise a ValueError for any other shape."""
    if flat.ndim != 1 or not 0 < flat.size == rows * len(channels) or len(units) != len(channels):
        raise ValueError(
            f"a signal needs at least one sample, a row for each time, and a column and a unit "
            f"for each channel; got values {flat.shape}, {rows} times, "
            f"channels {channels} and units {units}"
        )
    return flat.reshape(rows, len(channels))


def joined(blocks: Sequence[Signal]) -> Signal:
    """Join consecutive `blocks` of one signal into a single block, and return it."""
    times = np.concatenate([block.times for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    return Signal(times, values, blocks[0].channels, blocks[0].units, blocks[0].nominal_rate)


def interval_around(times: Array, at: Array) -> Array:
    """Return, for each time in `at`, the interval between the two samples on either side of it.

    `times` holds the sample times in ascending order, and the result is in their unit.
    """
    after = np.searchsorted(times, at).clip(max=len(times) - 1)
    return np.asarray(times[after] - times[(after - 1).clip(0)])


@dataclass(frozen=True, kw_only=True)
class Event(Message):
    """The base of a message about something that happened at one time.

    Subclass it as a frozen dataclass to define a new type, which is recorded like any other:

        @dataclasses.dataclass(frozen=True, kw_only=True)
        class Cough(Event):
            loudness: float

        cough = Cough(time=12.5, loudness=0.8)
    """

    time: float
    """When it happened, in seconds on the run's clock."""


@dataclass(frozen=True, kw_only=True)
class Reading(Event):
    """The result of a measurement, with pressures in mmHg and the heart rate in beats a minute.

    `sbp`, `dbp` and `map` are the systolic, diastolic and mean pressures, and `hr` is the heart
    rate. A value that the method cannot give is None, and one that is not finite raises a
    ValueError.
    """

    method: str
    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    """Oxygen saturation, in percent."""
    quality: float | None = None
    """The quality of the measurement, from 0 (barely usable) to 1."""
    direction: str = ""
    """For a cuff method, the sweep that was read: `inflation` or `deflation`."""
    warnings: tuple[str, ...] = ()
    features: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Other values that the method measured, by name. A calibration can turn them into pressures.
    """
    units: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The units of the features, by name."""
    headline: tuple[str, ...] = field(default=(), compare=False)
    """Phrases that summarise the main features. Without any, the first few features are shown."""

    def __post_init__(self) -> None:
        numbers = (self.sbp, self.dbp, self.map, self.hr, self.spo2, self.quality)
        if not all(number is None or math.isfinite(number) for number in numbers) or not all(
            map(math.isfinite, self.features.values())
        ):
            raise ValueError(f"a reading must be finite; publish a Refusal instead of {self}")


def mean_pressure(sbp: float, dbp: float) -> float:
    """Estimate the mean pressure from the systolic `sbp` and the diastolic `dbp`, in their unit.

    The usual formula is used, which takes diastole to last twice as long as systole.
    """
    return (sbp + 2 * dbp) / 3


@dataclass(frozen=True, kw_only=True)
class Refusal(Event):
    """The result of a measurement that could not be made, with its cause and some advice."""

    method: str
    cause: str
    """A short fixed phrase for scripts to match, such as `no pulse`."""
    advice: str
    partial: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The values that could still be measured, by name. Names other than `sbp`, `dbp`, `map` and
    `hr` are features.
    """

    @property
    def reason(self) -> str:
        """The cause and the advice, as one text."""
        return f"{self.cause}: {self.advice}"

    @property
    def partial_reading(self) -> Reading:
        """The values in `partial`, as a Reading."""
        features = dict(self.partial)
        sbp, dbp, mean, hr = (features.pop(name, None) for name in ("sbp", "dbp", "map", "hr"))
        return Reading(
            time=self.time, method=self.method, sbp=sbp, dbp=dbp, map=mean, hr=hr, features=features
        )


@dataclass(frozen=True, kw_only=True)
class Marker(Event):
    """A moment with a label, such as the start of a measurement."""

    label: str


@dataclass(frozen=True, kw_only=True)
class Alert(Marker):
    """A marker that rings the terminal's bell."""


@dataclass(frozen=True, kw_only=True)
class Value(Event):
    """A value that a procedure assigned to `name`, which holds from `time` on.

    An empty `text` means that the name has no value.
    """

    name: str
    text: str
    number: float | None = None
    is_dated_back: bool = False
    """Whether this repeats, with an earlier time, a value that was set after a test, so that a
    study assigns the value to that test.
    """


@dataclass(frozen=True, kw_only=True)
class Guide(Event):
    """A request that a person keep `value` between `low` and `high`.

    The console draws it as a bar that ends at `full_scale`. All four numbers are in `unit`.
    """

    label: str
    value: float
    low: float
    high: float
    full_scale: float
    unit: str


@dataclass(frozen=True, kw_only=True)
class Fault(Event):
    """A problem in a run, which `source` reports and `text` describes."""

    level: Literal["warning", "error", "alarm"]
    """A `warning` lets the run go on, and an `error` ends it. An `alarm` ends it too, and means
    that a person must act at once.
    """
    source: str
    text: str


@dataclass(frozen=True, kw_only=True)
class CuffCommand(Event):
    """A command that was sent to the pump and the valve."""

    pump: float
    """The pump's power, from 0 to 1."""
    valve_closed: bool
    """Whether the valve is closed. An open valve vents the cuff."""
    bleed: float = 0.0
    """How far the otherwise closed valve is opened to let air out slowly, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class DeviceStatus(Event):
    """A sensor's health, published once a second. Its rates are in Hz."""

    nominal_rate: float
    measured_rate: float
    drift_ppm: float
    """How much faster the device's clock runs than the host's, in parts per million."""
    dropped_bytes: int
    lost_samples: int = 0
    """How many samples the device or its protocol knows to be missing."""


RUN = "run"
FAULTS = f"{RUN}/faults"
STEPS = f"{RUN}/steps"
MARKS = f"{RUN}/marks"
MEASURE = f"{RUN}/measure"
GUIDE = f"{RUN}/guide"
CUFF = f"{RUN}/cuff"
VALUES = f"{RUN}/values"
RETRIES = f"{RUN}/retries"
"""The topic that names a method whose refusal the procedure has handled by measuring again."""

Source = Literal["device", "node", "run"]


@dataclass(frozen=True)
class Topic:
    """What a topic carries, and whether a device, a node or the run itself publishes it."""

    message_type: type[Message]
    unit: str | None
    source: Source


RUN_TOPICS = {
    FAULTS: Topic(Fault, None, "run"),
    STEPS: Topic(Marker, None, "run"),
    MARKS: Topic(Marker, None, "run"),
    MEASURE: Topic(Marker, None, "run"),
    GUIDE: Topic(Guide, None, "run"),
    CUFF: Topic(CuffCommand, None, "run"),
    VALUES: Topic(Value, None, "run"),
    RETRIES: Topic(Marker, None, "run"),
}
