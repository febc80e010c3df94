"""The data of a chart, which `assets/charts.js` draws. The field names are its JSON keys."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from pulserig import Array


@dataclass(frozen=True)
class Axis:
    """A chart's x or y axis. Without a `range`, it fits the data."""

    title: str
    range: tuple[float, float] | None = None
    type: Literal["linear", "log", "date"] = "linear"
    step: float | None = None
    """The distance between ticks."""


@dataclass(frozen=True)
class ChartTrace:
    """One series of a chart, drawn as points, a line or both."""

    x: Array | Sequence[str]
    y: Array
    colour: str
    name: str = ""
    """The series' name in the legend."""
    symbol: str = ""
    """Plotly's name for the symbol of the points. If empty, no points are drawn."""
    dash: str = ""
    """Plotly's name for the style of the line. If empty, no line is drawn."""
    tests: Sequence[int] = ()
    """For each point, the number of the test that a click on it opens."""


@dataclass(frozen=True)
class Rule:
    """A straight line across the whole chart, at one value of `axis`."""

    axis: Literal["x", "y"]
    at: float
    colour: str
    dash: str
    text: str = ""


@dataclass(frozen=True)
class ChartLabel:
    """A text at one point of a chart, in the units of its axes."""

    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Chart:
    """One plot, with its axes and all that is drawn on them."""

    x: Axis
    y: Axis
    traces: list[ChartTrace]
    rules: list[Rule] = field(default_factory=list)
    bands: list[tuple[float, float]] = field(default_factory=list)
    """The ranges of x that are shaded."""
    labels: list[ChartLabel] = field(default_factory=list)
    title: str = ""
    wide: bool = False
    """Whether the chart takes the whole width of the page, rather than half."""
