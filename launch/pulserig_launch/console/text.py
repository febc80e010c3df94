"""Fit and render lines of styled text. The text is never parsed, so it cannot act as markup."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from rich.cells import cell_len, set_cell_size
from rich.color import ColorSystem
from rich.style import Style

from pulserig_launch.display.text import printable

Span = tuple[str, str]
"""A text and its style."""
Line = list[Span]

_UNUSUAL = re.compile("[^ -~─-▼●✓…\u2800-\u28ff]")
_PLAIN = str.maketrans("█▀▄░─│▼▶✓●…", '#".:-|v>+*~')
_DIGITS = "0123456789/"
_BLOCK_FONT = (
    "█▀█ ▀█  ▀▀█ ▀▀█ █ █ █▀▀ █▀▀ ▀▀█ █▀█ █▀█   █ ",
    "█ █  █  █▀▀  ▀█ ▀▀█ ▀▀█ █▀█   █ █▀█ ▀▀█  █  ",
    "▀▀▀ ▀▀▀ ▀▀▀ ▀▀▀   ▀ ▀▀▀ ▀▀▀   ▀ ▀▀▀ ▀▀▀ ▀   ",
)
_PLAIN_FONT = (
    " _       _   _       _   _   _   _   _      ",
    "| |   |  _|  _| |_| |_  |_    | |_| |_|   / ",
    "|_|   | |_   _|   |  _| |_|   | |_|  _|  /  ",
)


@dataclass(frozen=True)
class Renderer:
    """A renderer of styled text, which uses Unicode and colour only if the terminal has them."""

    unicode: bool = True
    colour: bool = True

    def large(self, digits: str) -> list[str]:
        """Return three rows of text that draw `digits`, and any slash, in a large font."""
        starts = [4 * _DIGITS.index(digit) for digit in digits if digit in _DIGITS]
        font = _BLOCK_FONT if self.unicode else _PLAIN_FONT
        return ["".join(row[at : at + 4] for at in starts)[:-1] for row in font]

    def render(self, line: Line) -> str:
        """Return `line` as text with ANSI escape codes."""
        texts = ((text if self.unicode else text.translate(_PLAIN), style) for text, style in line)
        return "".join(
            _style(style, self.colour).render(text, color_system=ColorSystem.STANDARD)
            for text, style in texts
        )


def fit(line: Line, width: int) -> Line:
    """Cut or pad `line` to exactly `width` cells, and make it free of control characters."""
    fitted, left = [], width
    for raw, style in line:
        if left <= 0:
            break
        text = printable(raw.replace("\n", " ")) if (unusual := _UNUSUAL.search(raw)) else raw
        if (cells := cell_len(text) if unusual else len(text)) > left:
            text, cells = set_cell_size(text, left - 1) + "…", left
        fitted.append((text, style))
        left -= cells
    return [*fitted, (" " * left, "")]


def fill(lines: Iterable[Line], height: int) -> list[Line]:
    """Cut or pad `lines` to exactly `height` lines."""
    lines = list(lines)[: max(height, 0)]
    return lines + [[] for _ in range(height - len(lines))]


@cache
def _style(name: str, colour: bool) -> Style:
    style = Style.parse(name or "none")
    return style if colour else style.without_color
