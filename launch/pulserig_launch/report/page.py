"""An HTML page. Whatever goes in as text is escaped here, and nowhere else."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from pulserig_launch.plots import figure_of
from pulserig_launch.wording import printable

if TYPE_CHECKING:
    from pulserig_launch.plots import Draw

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; max-width: 64rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { margin-bottom: 0; overflow-wrap: anywhere } img { max-width: 100% }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dbe1 }
table { border-collapse: collapse; margin: .8rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0 }
th { border-bottom: 2px solid #d5dbe1 } td { border-bottom: 1px solid #eceff2 }
pre { background: #f4f6f8; padding: 1rem; overflow-x: auto; font-size: 13px }
.notice { background: #fff4d6; padding: .5rem 1rem } .quiet, footer { color: #5b6876 }
footer { margin-top: 3rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = _text(title), [f"<h1>{_text(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str, kind: str = "") -> None:
        self._parts.append(f'<p class="{kind}">{_text(text)}</p>')

    def listing(self, summary: str, text: str) -> None:
        self._parts.append(
            f"<details><summary>{_text(summary)}</summary><pre>{_text(text)}</pre></details>"
        )

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        head = "".join(f"<th>{_text(heading)}</th>" for heading in headings)
        body = "".join(f"<tr>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>\n" for row in rows)
        self._parts.append(f"<table><tr>{head}</tr>\n{body}</table>" if body else "<p>None.</p>")

    def figure(self, draw: "Draw", caption: str, height: float = 7) -> None:
        image = io.BytesIO()
        figure_of(draw, caption, height).savefig(
            image, format="png", dpi=110, metadata={"Software": None}
        )
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        self._parts.append(f'<p><img alt="{_text(caption)}" src="{source}"></p>')

    def __str__(self) -> str:
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{self._title}</title><style>{_STYLE}</style></head><body>",
                *self._parts,
                "<footer>Made with pulserig: research equipment, not a medical device.</footer>",
                "</body></html>\n",
            ]
        )


def _text(text: str) -> str:
    return escape(printable(text))
