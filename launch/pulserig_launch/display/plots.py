"""Make figures and images of them. matplotlib is imported only when one is drawn."""

import base64
import io
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pulserig import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    Draw = Callable[[Figure], object] | None


def figure_of(draw: "Draw", title: str, height: float = 8) -> "Figure":
    """Return a titled figure, `height` inches high, on which `draw` has drawn."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"text.parse_math": False}):  # a $ in a user's text is not a formula
        figure = Figure(figsize=(10, height), layout="constrained")
        if draw:
            draw(figure)
        lines = (textwrap.fill(line, 115) for line in title.splitlines())
        figure.suptitle("\n".join(lines), fontsize=10)
    return figure


def image_of(draw: "Draw", title: str, target: Path, height: float = 8) -> bytes:
    """Draw a figure, and return it as an image in the format that the suffix of `target` names."""
    figure, image = figure_of(draw, title, height), io.BytesIO()
    try:
        figure.savefig(image, format=target.suffix.removeprefix("."), dpi=110)
    except ValueError as error:
        raise InputError(f"cannot write the plot {target}: {error}") from error
    return image.getvalue()


def data_url(figure: "Figure", dpi: int = 110) -> str:
    """Return the figure as a PNG in a data URL, for a web page."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
