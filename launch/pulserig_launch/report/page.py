"""An HTML page. Whatever goes in as text is escaped here, also on its way into a script."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cache
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from pulserig_launch.display.text import printable
from pulserig_launch.report.packing import deflated, pack

_ASSETS = files("pulserig_launch.report") / "assets"
_SCRIPTS = ("packing", "page", "charts", "samples", "lanes", "signals", "tables", "tests", "main")
"""They are joined into one module, so each sees the names of the others."""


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

    def table(
        self,
        headings: Sequence[str],
        rows: Iterable[Sequence[str]],
        *,
        times: Sequence[float] = (),
        tests: Sequence[int] = (),
        filters: Sequence[str] = (),
    ) -> None:
        """Each row may lead to one of `times` in the signals, or to one of `tests`.

        Such a table sorts. With `filters`, which are headings, it can also be searched.
        """
        links = [f' data-time="{t:.6f}"' for t in times] or [f' data-test="{t}"' for t in tests]
        head = "".join(
            f"<th{' data-filter' if heading in filters else ''}>{_text(heading)}</th>"
            for heading in headings
        )
        body = "".join(
            f"<tr{links[at] if links else ''}>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>\n"
            for at, row in enumerate(rows)
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
        self._parts.append(f'<div class="table">{table}</div>' if body else "<p>None.</p>")

    def picture(self, caption: str, url: str) -> None:
        self._parts.append(f'<p><img alt="{_text(caption)}" src="{url}"></p>')

    def view(self, kind: str, content: object) -> None:
        """`assets/main.js` shows each kind in this place. `content` is for `as_json`."""
        self._data(f'data-view="{kind}"', as_json(content))

    def test(self, number: int, content: str) -> None:
        """The JSON of what opens for a row or a point with this number."""
        self._data(f'id="test-{number}"', content)

    def _data(self, attribute: str, content: str) -> None:
        safe = content.replace("<", "\\u003c")  # so that no text can end the element
        self._parts.append(f'<script type="application/json" {attribute}>{safe}</script>')

    def __str__(self) -> str:
        script = "\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
        library, library_hash = _library()
        policy = (
            "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
            f"script-src {library_hash} {_hash_of(script)}"
        )
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{self._title}</title>",
                f"<style>{(_ASSETS / 'report.css').read_text('utf-8')}</style></head><body>",
                '<noscript><p class="notice">The charts need JavaScript.</p></noscript>',
                *self._parts,
                "<footer>Made with pulserig: research equipment, not a medical device.",
                "Charts by plotly.js, under the MIT licence.</footer>",
                f'<script type="text/plain" id="library">{library}</script>',
                f'<script type="module">{script}</script>',
                "</body></html>\n",
            ]
        )


def as_json(content: object) -> str:
    """It may hold dataclasses, and arrays, which are packed."""
    return json.dumps(content, allow_nan=False, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> object:
    return pack(value.astype(float)) if isinstance(value, np.ndarray) else asdict(value)


@cache
def _library() -> tuple[str, str]:
    """Deflated, and its hash."""
    source = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return deflated(source.encode()), _hash_of(source)


def _hash_of(script: str) -> str:
    """By which the page's policy lets this script run, and no other."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _text(text: str) -> str:
    return escape(printable(text))
