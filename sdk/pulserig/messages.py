"""What travels on topics, and the few topics that every run has."""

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
    """The base of all that travels on a topic: a block of a signal, or an event."""


@dataclass(frozen=True, eq=False, init=False)
class Signal(Message):
    """An immutable block of one or more samples: a row for each time, a column for each channel."""

    times: Array
    values: Array
    channels: tuple[str, ...]
    units: tuple[str, ...]
    nominal_rate: float

    def __init__(
        self,
        times: npt.ArrayLike,
        values: npt.ArrayLike,
        channels: tuple[str, ...],
        units: tuple[str, ...],
        nominal_rate: float,
    ) -> None:
        # Every block of every run is made here, so each line takes the quickest way.
        t, v = _copy(times, float), _copy(values, float, order="C")
        shape = rows, columns = len(t), len(channels)
        if v.shape != shape or not (rows and columns) or len(units) != columns:
            v = _as_rows(v, rows, channels, units)
        # `write` by position, as by name it takes over twice as long.
        t.setflags(False)  # type: ignore[call-arg]
        v.setflags(False)  # type: ignore[call-arg]
        fields = self.__dict__  # a frozen dataclass's own way would take longer than the copies
        fields["times"] = t
        fields["values"] = v
        fields["channels"] = channels
        fields["units"] = units
        fields["nominal_rate"] = nominal_rate

    @classmethod
    def of(
        cls, times: npt.ArrayLike, unit: str, nominal_rate: float, /, **channels: npt.ArrayLike
    ) -> "Signal":
        """Make a block from channels that share a unit. One sample may be given as bare numbers."""
        values, units = np.array([*channels.values()], float).T, (unit,) * len(channels)
        return cls(np.array(times, ndmin=1), values, tuple(channels), units, nominal_rate)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, channel: str) -> Array:
        if channel not in self.channels:
            raise KeyError(f"no channel '{channel}' among {', '.join(self.channels)}")
        return self.values[:, self.channels.index(channel)]


def _as_rows(flat: Array, rows: int, channels: tuple[str, ...], units: tuple[str, ...]) -> Array:
    """Values that do not have a signal's shape may only be a flat list of its rows."""
    if flat.ndim != 1 or not 0 < flat.size == rows * len(channels) or len(units) != len(channels):
        raise ValueError(
            f"a signal needs at least one sample, a row for each time, and a column and a unit "
            f"for each channel; got values {flat.shape}, {rows} times, "
            f"channels {channels} and units {units}"
        )
    return flat.reshape(rows, len(channels))


def joined(blocks: Sequence[Signal]) -> Signal:
    """Join consecutive blocks of one signal into a single block."""
    times = np.concatenate([block.times for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    return Signal(times, values, blocks[0].channels, blocks[0].units, blocks[0].nominal_rate)


def interval_around(times: Array, at: Array) -> Array:
    """For each of `at`, the time between the two samples that it lies between."""
    after = np.searchsorted(times, at).clip(max=len(times) - 1)
    return np.asarray(times[after] - times[(after - 1).clip(0)])


@dataclass(frozen=True, kw_only=True)
class Event(Message):
    """Something that happened at one time. Subclass it as a frozen dataclass for a new type."""

    time: float


@dataclass(frozen=True, kw_only=True)
class Reading(Event):
    """A measurement, in mmHg and beats a minute. What the method cannot give is None."""

    method: str
    sbp: float | None = None
    dbp: float | None = None
    map: float | None = None
    hr: float | None = None
    spo2: float | None = None
    """Oxygen saturation, in percent."""
    quality: float | None = None
    """From 0 (barely usable) to 1."""
    direction: str = ""
    """For a cuff method, the sweep that was read: `inflation` or `deflation`."""
    warnings: tuple[str, ...] = ()
    features: Mapping[str, float] = field(default_factory=dict, hash=False)
    """What else the method measured, by name. A calibration turns one of them into a pressure."""
    units: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The units of the features, by name."""
    headline: tuple[str, ...] = field(default=(), compare=False)
    """Phrases that tell its main features. Without any, the first few features are listed."""

    def __post_init__(self) -> None:
        numbers = (self.sbp, self.dbp, self.map, self.hr, self.spo2, self.quality)
        if not all(number is None or math.isfinite(number) for number in numbers) or not all(
            map(math.isfinite, self.features.values())
        ):
            raise ValueError(f"a reading must be finite; publish a Refusal instead of {self}")


def mean_pressure(sbp: float, dbp: float) -> float:
    """Estimate the mean pressure in the usual way, with diastole twice as long as systole."""
    return (sbp + 2 * dbp) / 3


@dataclass(frozen=True, kw_only=True)
class Refusal(Event):
    """A measurement that could not be made."""

    method: str
    cause: str
    """A short fixed phrase for scripts to match, such as `no pulse`."""
    advice: str
    partial: Mapping[str, float] = field(default_factory=dict, hash=False)
    """What was measured all the same, such as `sbp` and `hr`. Other names are features."""

    @property
    def reason(self) -> str:
        """The cause and the advice, as one text."""
        return f"{self.cause}: {self.advice}"

    @property
    def partial_reading(self) -> Reading:
        """What was measured all the same, as a Reading."""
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
    """A value that a procedure gave to `name`, from `time` on. An empty text stands for none."""

    name: str
    text: str
    number: float | None = None
    is_dated_back: bool = False
    """It repeats one that came after a test, for the study to give to that test."""


@dataclass(frozen=True, kw_only=True)
class Guide(Event):
    """Asks a person to keep `value` between `low` and `high`. The console draws it as a bar."""

    label: str
    value: float
    low: float
    high: float
    full_scale: float
    unit: str


@dataclass(frozen=True, kw_only=True)
class Fault(Event):
    """A problem in a run. A `warning` lets the run go on, an `error` ends it, and an `alarm` also
    means that a person must act at once.
    """

    level: Literal["warning", "error", "alarm"]
    source: str
    text: str


@dataclass(frozen=True, kw_only=True)
class CuffCommand(Event):
    """What the pump and the valve were told to do."""

    pump: float
    """Power, from 0 to 1."""
    valve_closed: bool
    """Whether the valve is closed. An open valve vents the cuff."""
    bleed: float = 0.0
    """How far the closed valve is let open, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class DeviceStatus(Event):
    """A sensor's health, published once a second."""

    nominal_rate: float
    measured_rate: float
    drift_ppm: float
    """How much faster the device's clock runs than the host's."""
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
"""Names a method whose refusal the procedure has seen, and answered by measuring again."""

Source = Literal["device", "node", "run"]


@dataclass(frozen=True)
class Topic:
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
