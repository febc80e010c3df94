"""Convert a matplotlib figure to charts, which take a fraction of an image's bytes and time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pulserig.methods.plots import extremes
from pulserig_launch.report.charts import Axis, Chart, ChartLabel, ChartTrace, Rule

_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_SYMBOLS = {
    "None": "",
    "": "",
    "x": "x-thin",
    "^": "triangle-up",
    "v": "triangle-down",
    "s": "square",
    "D": "diamond",
}


def charts_of(figure: Figure, most_points: int) -> list[Chart] | None:
    """Return a chart for each of the figure's axes, with lines thinned to about `most_points`.

    Return None if the figure holds anything but lines, points, shaded spans and text.
    """
    if not all(map(_is_plain, figure.axes)):
        return None
    return [_chart(axes, most_points) for axes in figure.axes]


def _is_plain(axes: Axes) -> bool:
    """Return whether a chart can show everything on these axes."""
    spans = [patch for patch in axes.patches if _is_span(patch, axes)]
    strokes = [each for each in axes.collections if isinstance(each, LineCollection)]
    return (
        axes.name == "rectilinear"
        and axes.get_xscale() == axes.get_yscale() == "linear"
        and not (axes.images or axes.tables or axes.artists)
        and not (axes.xaxis.have_units() or axes.yaxis.have_units())
        and (len(spans), len(strokes)) == (len(axes.patches), len(axes.collections))
        and all(type(line) is Line2D and line.get_drawstyle() == "default" for line in axes.lines)
        and all(text.get_transform() is axes.transData for text in axes.texts)
    )


def _is_span(patch: object, axes: Axes) -> bool:
    """Return whether the patch is a vertical band, such as `axvspan` draws."""
    return isinstance(patch, Rectangle) and patch.get_data_transform() is axes.get_xaxis_transform()


def _chart(axes: Axes, most_points: int) -> Chart:
    place, (left, right), (bottom, top) = axes.get_subplotspec(), axes.get_xlim(), axes.get_ylim()
    chart = Chart(
        Axis(axes.get_xlabel(), (left, right)),
        Axis(axes.get_ylabel(), (bottom, top)),
        traces=[_strokes(each) for each in axes.collections],
        title=axes.get_title(),
        wide=not place or len(place.colspan) == place.get_gridspec().ncols,
    )
    for line in axes.lines:
        x, y = np.asarray(line.get_xydata(), float).T
        colour, dash = to_hex(line.get_color()), _DASHES.get(str(line.get_linestyle()), "")
        if line.get_transform() is axes.get_xaxis_transform():
            chart.rules.append(Rule("x", x[0], colour, dash, _name_of(line)))
        elif line.get_transform() is axes.get_yaxis_transform():
            chart.rules.append(Rule("y", y[0], colour, dash, _name_of(line)))
        else:
            symbol = _SYMBOLS.get(str(line.get_marker()), "circle")
            if len(x) > most_points and not symbol and (np.diff(x) >= 0).all():
                x, y = extremes(x, y, math.ceil(2 * len(x) / most_points))
            chart.traces.append(ChartTrace(x, y, colour, _name_of(line), symbol, dash))
    for span in axes.patches:
        assert isinstance(span, Rectangle)
        chart.bands.append((float(span.get_x()), float(span.get_x() + span.get_width())))
    for text in axes.texts:
        across, up = map(float, text.get_position())
        chart.labels.append(ChartLabel(across, up, text.get_text()))
    return chart


def _strokes(collection: Any) -> ChartTrace:
    """Convert line segments, such as `vlines` draws, to one trace with a break after each."""
    broken = [np.vstack([segment, [np.nan, np.nan]]) for segment in collection.get_segments()]
    x, y = np.vstack([np.empty((0, 2)), *broken]).T
    _, pattern = collection.get_linestyle()[0]
    colour, dash = to_hex(collection.get_color()[0]), "dash" if pattern else "solid"
    return ChartTrace(x, y, colour, _name_of(collection), dash=dash)


def _name_of(artist: Line2D | LineCollection) -> str:
    """Return the artist's name in the legend, or an empty string if it has none."""
    label = str(artist.get_label())
    return "" if label.startswith("_") else label
