"""The charts of a study, in which each point is a test."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from pulserig import Array
from pulserig_calibration.points import Point, column_of
from pulserig_calibration.quantities import SIDES, UNITS
from pulserig_calibration.studies.rows import Row, numbers_of
from pulserig_calibration.validation import Validation
from pulserig_launch.report.charts import Axis, Chart, Rule, Trace

Numbered = Mapping[int, Row]
"""Tests by their place in the table, which unlike an id is never given twice."""

_COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd"),
    *("#8c564b", "#e377c2", "#7f7f7f", "#bcbd22", "#17becf"),
)
_BLUE, _ORANGE, _GREY = _COLOURS[0], "#c55a00", "#8a949e"
_ROOM_FOR_LABELS = 0.12


def agreement_charts(result: Validation, tests: Numbered) -> Iterator[Chart]:
    """A Bland-Altman plot and a scatter plot for each quantity."""
    numbers = _numbers_of(result.tests, tests)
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
            [Trace((measured + truth) / 2, measured - truth, _BLUE, "", "circle", tests=numbers)],
            [
                Rule("y", score.mean_error, _ORANGE, "solid", f"mean {score.mean_error:+.1f}"),
                *(Rule("y", at, _ORANGE, "dash", f"{word} {at:+.1f}") for at in (low, high)),
            ],
            title=f"{side.upper()}, Bland-Altman",
        )
        ends = np.array([np.nanmin([measured, truth]), np.nanmax([measured, truth])])
        traces = [
            Trace(ends, ends, _GREY, dash="dot"),
            Trace(truth, measured, _BLUE, "measured", "circle", tests=numbers),
        ]
        if side in result.baselines:
            guesses = column_of(result.tests, f"baseline_{side}")
            traces.append(Trace(truth, guesses, _GREY, "baseline", "x-thin", tests=numbers))
        title = f"{side.upper()} against the reference"
        yield Chart(Axis(f"reference {name}"), Axis(name), traces, title=title)


def trend_charts(tests: Numbered) -> Iterator[Chart]:
    """The pressures, or else the heart rate, over the calendar and by time of day."""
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
    tests: Numbered,
    points: Mapping[int, Point],
    side: str,
    place: Callable[[list[Row]], Array | Sequence[str]],
) -> list[Trace]:
    """With more subjects than colours, some share one, and there is no legend."""
    subjects, traces = sorted({test["subject"] for test in tests.values()}), []
    for turn, colour in enumerate(_COLOURS[: len(subjects)]):
        sharing = set(subjects[turn :: len(_COLOURS)])
        numbers = [number for number, test in tests.items() if test["subject"] in sharing]
        x, own = place([tests[n] for n in numbers]), [points[n] for n in numbers]
        name = subjects[turn] if len(subjects) <= len(_COLOURS) else ""
        traces += [
            Trace(x, column_of(own, side), colour, name, "circle", tests=numbers),
            Trace(x, column_of(own, f"ref_{side}"), colour, "", "x-thin", tests=numbers),
        ]
    return traces


def _dates(tests: list[Row]) -> list[str]:
    return [test.local_time.isoformat(" ", "seconds") for test in tests]


def _hours(tests: list[Row]) -> Array:
    return np.array([test.local_time.hour + test.local_time.minute / 60 for test in tests])


def _name_of(side: str) -> str:
    return f"{side.upper()} ({UNITS[side]})"


def _numbers_of(scored: Sequence[Point], tests: Numbered) -> list[int]:
    """Which test each of a validation's points is."""

    def key(point: Point) -> tuple[float | None, ...]:
        return tuple(point.get(name) for name in ("id", *SIDES))

    alike: defaultdict[tuple[float | None, ...], deque[int]] = defaultdict(deque)
    for number, test in tests.items():
        alike[key(numbers_of(test))].append(number)
    return [alike[key(point)].popleft() for point in scored]
