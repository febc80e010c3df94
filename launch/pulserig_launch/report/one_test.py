"""What opens for each test of a study: its cells, its signals and its method's plot."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pulserig import Finding, Series, Signals
from pulserig.messages import GAP_PERIODS
from pulserig.units import spelled
from pulserig_calibration.studies.corrections import Correction
from pulserig_calibration.studies.rows import Row
from pulserig_launch.plots import data_url, figure_of
from pulserig_launch.report.charts import Chart
from pulserig_launch.report.packing import pack_times
from pulserig_launch.report.page import as_json
from pulserig_launch.report.panels import charts_of
from pulserig_launch.report.signals import Lane, Outline, Piece, Samples, Shade, Ticks, Timeline
from pulserig_launch.study_findings import Examined
from pulserig_launch.wording import sentence

_BYTES_A_POINT = 3
"""Of a noisy line, packed and with its time."""
_FEWEST_POINTS = 500
"""Of a line, however large the study: a pulse wave can still be made out."""
_MOST_POINTS = 4000
"""Of a line in a method's plot: more than a screen shows."""
_PICTURE_DPI = 70
_HIDDEN = ("provenance", "study_format")
_DIFFERS = (
    "The table has other numbers than this plot, which analyses the test again. They were typed "
    "in, or are from another release or from before its correction."
)


@dataclass(frozen=True)
class _Analysis:
    caption: str
    charts: list[Chart]
    picture: str = ""


@dataclass
class _Plot:
    title: str
    cells: list[tuple[str, str]]
    notes: list[str] = field(default_factory=list)
    timeline: Timeline | None = None
    analyses: list[_Analysis] = field(default_factory=list)


def title_of(test: Row) -> str:
    return ", ".join(filter(None, (f"Test {test['id']}", test["subject"], test["time"])))


def plot_of(examined: Examined, budget: int) -> str:
    """As JSON. Its signals take `budget` bytes at most, and its method's plots about as many."""
    test, finding, whole = examined.test, examined.finding, examined.uncorrected
    if not (finding and whole):
        shown = (
            f"no method measured it. `pulserig report {test['recording']}` shows that recording."
        )
        return without_plot(test, examined.trouble or shown)
    findings = [*whole.illustrate(examined.signals), finding]
    differs = examined.differs_from_table or test.typed_over
    plot = _bare(test, _DIFFERS) if differs else _bare(test)
    plot.timeline = _timeline(test, whole.signals, finding, budget)
    plot.analyses = [_analysis(finding, budget // len(findings)) for finding in findings]
    return as_json(plot)


def without_plot(test: Row, reason: str) -> str:
    return as_json(_bare(test, f"There is no plot: {reason}"))


def _bare(test: Row, *notes: str) -> _Plot:
    cells = [(name, test[name]) for name in test.saved if test[name] and name not in _HIDDEN]
    return _Plot(title_of(test), cells, [*notes])


def _timeline(test: Row, signals: Signals, finding: Finding, budget: int) -> Timeline | None:
    if not (heard := {role: series for role, series in signals.items() if len(series.times) > 1}):
        return None
    moments = {"beat": finding.beats.get("time_s", ()), "tap": finding.details.get("taps_s", ())}
    ticks = [Ticks(name, pack_times(np.array(at))) for name, at in moments.items() if len(at)]
    tracks = [
        _samples(Lane(role, spelled(series.unit or ""), ticks), series, budget // len(heard))
        for role, series in heard.items()
    ]
    start = min(float(series.times[0]) for series in heard.values())
    end = max(float(series.times[-1]) for series in heard.values())
    return Timeline(start, end, tracks, shades=[*_shades(test, start, end)])


def _samples(lane: Lane, series: Series, budget: int) -> Samples:
    """All of them if they fit, and otherwise their outline."""
    rows = np.column_stack([series.times, series.values])
    gap_s = GAP_PERIODS * float(np.median(np.diff(series.times)))
    points = max(budget // _BYTES_A_POINT, _FEWEST_POINTS)
    if (whole := Piece.of(rows)).size <= budget or len(rows) <= points:
        return Samples([lane], gap_s, [whole], None)
    return Samples([lane], gap_s, [], Outline.of([rows], whole.start, whole.end, points // 2))


def _shades(test: Row, start: float, end: float) -> Iterator[Shade]:
    """What a correction leaves out: all but `trim`, and each stretch of `exclude`."""
    correction = Correction.of(test)
    left_out = [
        (start, correction.trim.start, "trimmed"),
        (correction.trim.end, end, "trimmed"),
        *((span.start, span.end, "excluded") for span in correction.excluded),
    ]
    for first, last, text in left_out:
        if max(first, start) < min(last, end):
            yield Shade(max(first, start), min(last, end), text)


def _analysis(finding: Finding, budget: int) -> _Analysis:
    figure, caption = figure_of(finding.draw, "", height=7), sentence(finding.result) or ""
    points = budget // _BYTES_A_POINT // (len(figure.axes) or 1)
    charts = charts_of(figure, min(max(points, _FEWEST_POINTS), _MOST_POINTS))
    if charts is None:
        return _Analysis(caption, [], data_url(figure, _PICTURE_DPI))
    return _Analysis(caption, charts)
