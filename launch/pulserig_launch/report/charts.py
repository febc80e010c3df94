"""A chart, as `assets/charts.js` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from pulserig import Array


@dataclass(frozen=True)
class Axis:
    title: str
    range: tuple[float, float] | None = None
    type: Literal["linear", "log", "date"] = "linear"
    step: float | None = None
    """Between its ticks."""


@dataclass(frozen=True)
class ChartTrace:
    x: Array | Sequence[str]
    y: Array
    colour: str
    name: str = ""
    """For the legend."""
    symbol: str = ""
    """Of its points, by Plotly's name. Without one, none are drawn."""
    dash: str = ""
    """Of its line, likewise."""
    tests: Sequence[int] = ()
    """The number of the test that each point opens."""


@dataclass(frozen=True)
class Rule:
    """A line right across, at one value of `axis`."""

    axis: Literal["x", "y"]
    at: float
    colour: str
    dash: str
    text: str = ""


@dataclass(frozen=True)
class ChartLabel:
    x: float
    y: float
    text: str


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    traces: list[ChartTrace]
    rules: list[Rule] = field(default_factory=list)
    bands: list[tuple[float, float]] = field(default_factory=list)
    """Stretches of x that are tinted."""
    labels: list[ChartLabel] = field(default_factory=list)
    title: str = ""
    wide: bool = False
    """It takes a whole row of the page, and not half."""
