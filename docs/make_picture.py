"""Draw the README's picture from the console of a simulated run.

Usage: python -m docs.make_picture
"""

import re
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from tests.support.terminal import Terminal

COLUMNS, ROWS = 124, 34
PAPER, INK = "#14181d", "#d8dee6"
COLOURS = {
    "red": "#ff6b6b",
    "green": "#69db7c",
    "brown": "#ffd43b",
    "cyan": "#66d9e8",
    "magenta": "#da9cf2",
}
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]
BLOCKS = {"█": (0, 1, 1), "▀": (0, 0.5, 1), "░": (0, 1, 0.15)}

with tempfile.TemporaryDirectory() as folder:
    words = (
        "launch",
        "cuff-study",
        "--sim",
        "--set",
        "rest=0",
        "--set",
        "sim.dbp=74",
        "--out",
        folder,
    )
    with Terminal(*words, size=(COLUMNS, ROWS)) as terminal:
        terminal.wait_for("round 2 of 2", 120)
        terminal.type("-")
        terminal.wait_for(lambda: re.search(r"cuff  6\d mmHg.*closed", terminal.text), 120)
        cells = [(x, y, terminal.screen.buffer[y][x]) for y in range(ROWS) for x in range(COLUMNS)]
        terminal.type("\x1b")
        terminal.finish()

figure = Figure(figsize=(COLUMNS / 12, ROWS / 6), facecolor=PAPER)
axes = figure.add_axes((0.005, 0.01, 0.99, 0.98), xlim=(0, COLUMNS), ylim=(ROWS, 0))
axes.set_axis_off()
dots = []
for x, y, cell in cells:
    colour = COLOURS.get(cell.fg, INK)
    if cell.reverse:
        axes.fill_between([x, x + 1], y, y + 1, color=colour, linewidth=0.3)
    if cell.data in BLOCKS:
        top, bottom, alpha = BLOCKS[cell.data]
        axes.fill_between([x, x + 1], y + top, y + bottom, color=colour, alpha=alpha, linewidth=0)
    elif (code := ord(cell.data) - 0x2800) in range(256):
        dots += [
            (x + 0.25 + i / 2, y + 0.125 + j / 4, colour)
            for n, (i, j) in enumerate(DOTS)
            if code >> n & 1
        ]
    elif cell.data != " ":
        style = {"family": "monospace", "size": 9.5, "weight": "bold" if cell.bold else "normal"}
        axes.text(
            x + 0.5,
            y + 0.75,
            cell.data,
            ha="center",
            color=PAPER if cell.reverse else colour,
            **style,
        )
xs, ys, colours = zip(*dots, strict=True)
axes.scatter(xs, ys, 4, colours, linewidths=0)
figure.savefig(Path(__file__).with_name("console.png"), dpi=130)
