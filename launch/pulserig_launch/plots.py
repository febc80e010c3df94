"""What every plot shares. matplotlib is imported only when one is drawn."""

import io
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulserig import Array, InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000


def extremes(times: Array, values: Array, size: int) -> tuple[Array, Array]:
    """The lowest and highest of every `size` samples, so that no spike is lost."""
    starts = np.arange(0, len(times), size)
    pairs = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return times[starts].repeat(2), np.stack(pairs, axis=1).reshape(-1, *values.shape[1:])


def plot_signal(axes: "Axes", times: Array, values: Array, label: str, whole: bool = False) -> None:
    """Unless it is to be shown `whole`, a few wild samples do not set the scale."""
    low, high = np.percentile(values, [0.5, 99.5])
    if not whole and np.ptp(values) > 3 * (high - low) > 0:
        axes.set_ylim(low - (high - low) / 2, high + (high - low) / 2)
    if len(times) > _MOST_POINTS:
        times, values = extremes(times, values, 2 * len(times) // _MOST_POINTS)
    axes.plot(times, values, linewidth=0.7)
    axes.set_xlabel("time (s)")
    axes.set_ylabel(label, parse_math=False)


def figure_of(draw: "Callable[[Figure], None]", title: str, height: float = 8) -> "Figure":
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False}):  # a user's $ is no formula
        figure = Figure(figsize=(10, height), layout="constrained")
        draw(figure)
        lines = (textwrap.fill(line, 115) for line in title.splitlines())
        figure.suptitle("\n".join(lines), fontsize=10)
    return figure


def image_of(draw: "Callable[[Figure], None]", title: str, target: Path) -> bytes:
    """In the format that the suffix of `target` names."""
    figure, image = figure_of(draw, title), io.BytesIO()
    try:
        figure.savefig(image, format=target.suffix.removeprefix("."), dpi=110)
    except ValueError as error:
        raise InputError(f"cannot write the plot {target}: {error}") from error
    return image.getvalue()
