"""Build a study's HTML report: its charts and tables, and a detailed plot of each test."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pulserig import Array, Finding, InputError, PulserigError, Series, Signals
from pulserig.errors import explain
from pulserig.messages import GAP_PERIODS
from pulserig.units import spelled
from pulserig_calibration.stats.validation import Validation
from pulserig_calibration.tables.columns import SIDES, UNITS
from pulserig_calibration.tables.points import Point, column_of
from pulserig_launch.display import memory
from pulserig_launch.display.plots import data_url, figure_of
from pulserig_launch.display.scores import grade_table
from pulserig_launch.display.text import sentence
from pulserig_launch.report.charts import Axis, Chart, ChartTrace, Rule
from pulserig_launch.report.packing import pack_times
from pulserig_launch.report.page import Page, as_json
from pulserig_launch.report.panels import charts_of
from pulserig_launch.report.signals import (
    ChannelGroup,
    Lane,
    Overview,
    Piece,
    Shade,
    Ticks,
    Timeline,
)
from pulserig_launch.studies.corrections import Correction, described
from pulserig_launch.studies.model import Row, conditions_among, is_valid, numbers_of
from pulserig_launch.studies.reanalysis import Batch, Examined, batches_of, map_batches
from pulserig_launch.studies.scoring import validate_study
from pulserig_launch.studies.sources import Setup
from pulserig_launch.studies.study import Study

_STUDY_BYTES = 20_000_000
"""The budget for the signals of all tests. Their methods' plots take about as much again."""
_FILES_A_WORKER = 25
"""The files needed for each worker. Fewer are plotted in the time that a process takes to start."""

_BYTES_A_POINT = 3
"""The packed size of one point of a noisy line, including its time."""
_FEWEST_POINTS = 500
"""The fewest points in a line, however large the study, so that a pulse wave is still visible."""
_MOST_POINTS = 4000
"""The most points in a line of a method's plot, which is more than a screen shows."""
_PICTURE_DPI = 70
_HIDDEN = ("provenance", "study_format")
_DIFFERS = (
    "The table has other numbers than this plot, which analyses the test again. They were typed "
    "in, or are from another release or from before its correction."
)


@dataclass(frozen=True)
class _Analysis:
    """A method's plot of one finding, as charts or, if it cannot be converted, as a picture."""

    caption: str
    charts: list[Chart]
    picture: str = ""


@dataclass
class _Plot:
    """What the page shows when a test is opened. Its field names are the keys of the JSON."""

    title: str
    cells: list[tuple[str, str]]
    notes: list[str] = field(default_factory=list)
    timeline: Timeline | None = None
    analyses: list[_Analysis] = field(default_factory=list)


def _title_of(test: Row) -> str:
    return ", ".join(filter(None, (f"Test {test['id']}", test["subject"], test["time"])))


def _plot_of(examined: Examined, budget: int) -> str:
    """Return a test's plot as JSON.

    Its signals take at most `budget` bytes, and its method's plots about as many again.
    """
    test, finding, whole = examined.test, examined.finding, examined.uncorrected
    if not (finding and whole):
        shown = (
            f"no method measured it. `pulserig report {test['recording']}` shows that recording."
        )
        return _without_plot(test, examined.error or shown)
    findings = [*whole.illustrate(examined.signals), finding]
    differs = examined.differs_from_table or test.typed_over
    plot = _bare(test, _DIFFERS) if differs else _bare(test)
    plot.timeline = _timeline(test, whole.signals, finding, budget)
    plot.analyses = [_analysis(finding, budget // len(findings)) for finding in findings]
    return as_json(plot)


def _without_plot(test: Row, reason: str) -> str:
    """Return the JSON for a test that has no plot, with its cells and the reason."""
    return as_json(_bare(test, f"There is no plot: {reason}"))


def _bare(test: Row, *notes: str) -> _Plot:
    cells = [(name, test[name]) for name in test.saved if test[name] and name not in _HIDDEN]
    return _Plot(_title_of(test), cells, [*notes])


def _timeline(test: Row, signals: Signals, finding: Finding, budget: int) -> Timeline | None:
    """Return the test's signals, with its beats, Korotkoff taps and corrections marked."""
    if not (sampled := {role: series for role, series in signals.items() if len(series.times) > 1}):
        return None
    moments = {"beat": finding.beats.get("time_s", ()), "tap": finding.details.get("taps_s", ())}
    ticks = [Ticks(name, pack_times(np.array(at))) for name, at in moments.items() if len(at)]
    tracks = [
        _samples(Lane(role, spelled(series.unit or ""), ticks), series, budget // len(sampled))
        for role, series in sampled.items()
    ]
    start = min(float(series.times[0]) for series in sampled.values())
    end = max(float(series.times[-1]) for series in sampled.values())
    return Timeline(start, end, tracks, shades=[*_shades(test, start, end)])


def _samples(lane: Lane, series: Series, budget: int) -> ChannelGroup:
    """Pack all of a signal's samples if they fit in `budget` bytes, and otherwise its outline."""
    rows = np.column_stack([series.times, series.values])
    gap_s = GAP_PERIODS * float(np.median(np.diff(series.times)))
    points = max(budget // _BYTES_A_POINT, _FEWEST_POINTS)
    if (whole := Piece.of(rows)).size <= budget or len(rows) <= points:
        return ChannelGroup([lane], gap_s, [whole], None)
    return ChannelGroup([lane], gap_s, [], Overview.of([rows], whole.start, whole.end, points // 2))


def _shades(test: Row, start: float, end: float) -> Iterator[Shade]:
    """Yield a shaded span for each stretch that the test's correction trims or excludes."""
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


def _plots_of(
    study: Study, tests: Sequence[Row], named: Setup, budget: int, per_worker: int
) -> Iterator[tuple[int, str]]:
    """Yield each test's index in `tests`, with its plot as JSON."""
    places = {test: place for place, test in enumerate(tests)}
    plot = partial(_plots_in, named, budget // (len(tests) or 1))
    for batch, plots in map_batches(batches_of(study, tests), plot, "plotting", per_worker):
        yield from zip((places[test] for test in batch.tests), plots, strict=True)


def _plots_in(named: Setup, budget: int, batch: Batch) -> list[str]:
    """Return the plots of one batch. An error in its file or a plug-in affects no other batch."""
    plots = []
    try:
        for examined in batch.examine(named):
            plots.append(_plot_or_reason(examined, budget))
    except Exception as error:
        plots += [_without_plot(test, _reason(error)) for test in batch.tests[len(plots) :]]
    return plots


def _plot_or_reason(examined: Examined, budget: int) -> str:
    try:
        return _plot_of(examined, budget)
    except Exception as error:
        return _without_plot(examined.test, _reason(error))


def _reason(error: Exception) -> str:
    if memory.is_out_of_memory(error):
        return memory.ADVICE
    return str(error) if isinstance(error, PulserigError) else explain(error)


_Numbered = Mapping[int, Row]
"""Tests by their index in the table, which unlike an id is always unique."""

_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd"),
    *("#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"),
)
_BLUE, _ORANGE, _GREY = _COLOURS[0], "#c55a00", "#8a949e"
_ROOM_FOR_LABELS = 0.12


def _agreement_charts(result: Validation, tests: _Numbered) -> Iterator[Chart]:
    """Yield a Bland-Altman plot and a scatter plot for each quantity."""
    numbers = _indexes_of(result.tests, tests)
    for side, score in result.scores.items():
        measured, truth = column_of(result.tests, side), column_of(result.tests, f"ref_{side}")
        name, limits = _name_of(side), score.limits
        low, high = (limits.low, limits.high) if limits else score.limits_of_agreement
        word = "limit for repeated tests" if limits and limits.repeated else "limit"
        seen = np.append(measured - truth, (low, high))
        bottom, top = float(np.nanmin(seen)), float(np.nanmax(seen))
        room = _ROOM_FOR_LABELS * (top - bottom) or 1
        yield Chart(
            Axis(f"mean {name}"),
            Axis("measured minus reference", (bottom - room, top + room)),
            [
                ChartTrace(
                    (measured + truth) / 2, measured - truth, _BLUE, "", "circle", tests=numbers
                )
            ],
            [
                Rule("y", score.mean_error, _ORANGE, "solid", f"mean {score.mean_error:+.1f}"),
                *(Rule("y", at, _ORANGE, "dash", f"{word} {at:+.1f}") for at in (low, high)),
            ],
            title=f"{side.upper()}, Bland-Altman",
        )
        ends = np.array([np.nanmin([measured, truth]), np.nanmax([measured, truth])])
        traces = [
            ChartTrace(ends, ends, _GREY, dash="dot"),
            ChartTrace(truth, measured, _BLUE, "measured", "circle", tests=numbers),
        ]
        if side in result.baselines:
            guesses = column_of(result.tests, f"baseline_{side}")
            traces.append(ChartTrace(truth, guesses, _GREY, "baseline", "x-thin", tests=numbers))
        title = f"{side.upper()} against the reference"
        yield Chart(Axis(f"reference {name}"), Axis(name), traces, title=title)


def _trend_charts(tests: _Numbered) -> Iterator[Chart]:
    """Yield charts of the pressures, or else of the heart rate, by date and by time of day."""
    points = {number: numbers_of(test) for number, test in tests.items()}
    known = {name.removeprefix("ref_") for point in points.values() for name in point}
    sides = [side for side in SIDES if side in known] or [*known & {"hr"}]
    for side in sides:
        traces = _by_subject(tests, points, side, _dates)
        title = f"{side.upper()} over time"
        yield Chart(Axis("", type="date"), Axis(_name_of(side)), traces, title=title, wide=True)
    for side in sides:
        traces = _by_subject(tests, points, side, _hours)
        title = f"{side.upper()} by time of day"
        yield Chart(Axis("hour", (0, 24), step=3), Axis(_name_of(side)), traces, title=title)


def _by_subject(
    tests: _Numbered,
    points: Mapping[int, Point],
    side: str,
    place: Callable[[list[Row]], Array | Sequence[str]],
) -> list[ChartTrace]:
    """Return traces of the measurements and the references, with a colour for each subject.

    `place` gives the tests' x values. With more subjects than colours, colours are shared and there
    is no legend.
    """
    subjects, traces = sorted({test["subject"] for test in tests.values()}), []
    for turn, colour in enumerate(_COLOURS[: len(subjects)]):
        sharing = set(subjects[turn :: len(_COLOURS)])
        numbers = [number for number, test in tests.items() if test["subject"] in sharing]
        x, own = place([tests[n] for n in numbers]), [points[n] for n in numbers]
        name = subjects[turn] if len(subjects) <= len(_COLOURS) else ""
        traces += [
            ChartTrace(x, column_of(own, side), colour, name, "circle", tests=numbers),
            ChartTrace(x, column_of(own, f"ref_{side}"), colour, "", "x-thin", tests=numbers),
        ]
    return traces


def _dates(tests: list[Row]) -> list[str]:
    return [test.local_time.isoformat(" ", "seconds") for test in tests]


def _hours(tests: list[Row]) -> Array:
    return np.array([test.local_time.hour + test.local_time.minute / 60 for test in tests])


def _name_of(side: str) -> str:
    return f"{side.upper()} ({UNITS[side]})"


def _indexes_of(scored: Sequence[Point], tests: _Numbered) -> list[int]:
    """Return the index of the test behind each of a validation's points."""

    def key(point: Point) -> tuple[float | None, ...]:
        return tuple(point.get(name) for name in ("id", *SIDES))

    alike: defaultdict[tuple[float | None, ...], deque[int]] = defaultdict(deque)
    for number, test in tests.items():
        alike[key(numbers_of(test))].append(number)
    return [alike[key(point)].popleft() for point in scored]


_NAMES = ("id", "time", "subject", "method")
_RESULTS = ("valid", "sbp", "dbp", "ref_sbp", "ref_dbp", "hr", "fitted_on", "comment")


def study_report(
    study: Study, named: Setup, budget: int = _STUDY_BYTES, per_worker: int = _FILES_A_WORKER
) -> Page:
    """Build the report of a study. `named` has any launch file or method that its tests need.

    The tests' signals share `budget` bytes. One process at most plots every `per_worker` files.
    """
    tests, page = study.read(), Page(f"Study {study.folder.resolve().name}")
    numbered = dict(enumerate(tests))
    valid = {number: test for number, test in numbered.items() if is_valid(test)}
    subjects = {test["subject"] for test in tests}
    page.paragraph(
        f"{len(tests)} test(s) of {len(subjects)} subject(s), {len(valid)} valid.", "quiet"
    )
    page.paragraph("A point or a row opens that test's plot.", "quiet hint")
    for warning in study.warnings:
        page.paragraph(warning, "notice")
    page.view("tests", [_title_of(test) for test in tests])
    for method, result in validate_study(tests).items():
        page.heading(method)
        _add_method(
            page, result, {n: test for n, test in valid.items() if test["method"] == method}
        )
    _add_tables(page, numbered)
    for number, plot in _plots_of(study, tests, named, budget, per_worker):
        page.test(number, plot)
    return page


def _add_method(page: Page, result: Validation | InputError, valid: _Numbered) -> None:
    """Add one method's scores and charts to the page."""
    if isinstance(result, Validation):
        for statement in result.statements:
            page.paragraph(statement, "notice")
        page.table(*grade_table(result))
        page.view("charts", [*_agreement_charts(result, valid)])
    else:
        page.paragraph(f"Not scored: {result}", "notice")
    if trends := [*_trend_charts(valid)]:
        page.view("charts", trends)
        page.paragraph("Dots are measured and crosses are references, in local time.", "quiet")


def _add_tables(page: Page, tests: _Numbered) -> None:
    """Add the tables of corrected tests, of rejected tests and of all tests to the page."""
    if corrected := {number: test for number, test in tests.items() if described(test)}:
        page.heading("Corrected by hand")
        page.table(
            (*_NAMES, "valid", "correction, with times in s"),
            ([*_cells(test, (*_NAMES, "valid")), described(test)] for test in corrected.values()),
            tests=[*corrected],
        )
    rejected = {number: test for number, test in tests.items() if not is_valid(test)}
    page.heading("Rejected tests")
    page.table(
        (*_NAMES, "reason", "comment"),
        (
            [*_cells(t, _NAMES), t.reasons or t["correction"] or "marked invalid", t["comment"]]
            for t in rejected.values()
        ),
        tests=[*rejected],
    )
    conditions = conditions_among([*tests.values()])
    columns = (*_NAMES, *conditions, *_RESULTS)
    page.heading("All tests")
    page.table(
        columns,
        (_cells(test, columns) for test in tests.values()),
        tests=[*tests],
        filters=("subject", "method", *conditions, "valid"),
    )


def _cells(test: Row, columns: Sequence[str]) -> list[str]:
    return [test[column] for column in columns]
