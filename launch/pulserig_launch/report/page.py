"""Build an HTML page. All text is escaped here, including the text that goes into a script."""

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
"""The page's scripts. They are joined into one module, so each sees the others' names."""


class Page:
    """A self-contained HTML page, built from top to bottom. `str(page)` gives its source."""

    def __init__(self, title: str) -> None:
        self._title, self._parts = _html(title), [f"<h1>{_html(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_html(text)}</h2>")

    def paragraph(self, text: str, kind: str = "") -> None:
        """Add a paragraph with the CSS class `kind`."""
        self._parts.append(f'<p class="{kind}">{_html(text)}</p>')

    def listing(self, summary: str, text: str) -> None:
        """Add preformatted `text`, folded away under `summary`."""
        self._parts.append(
            f"<details><summary>{_html(summary)}</summary><pre>{_html(text)}</pre></details>"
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
        """Add a table. Each row may link to one of `times` in the signals, or to one of `tests`.

        A table with links can be sorted. With `filters`, which are headings, it can also be
        searched.
        """
        links = [f' data-time="{t:.6f}"' for t in times] or [f' data-test="{t}"' for t in tests]
        head = "".join(
            f"<th{' data-filter' if heading in filters else ''}>{_html(heading)}</th>"
            for heading in headings
        )
        body = "".join(
            f"<tr{links[at] if links else ''}>{''.join(f'<td>{_html(c)}</td>' for c in row)}</tr>\n"
            for at, row in enumerate(rows)
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
        self._parts.append(f'<div class="table">{table}</div>' if body else "<p>None.</p>")

    def picture(self, caption: str, url: str) -> None:
        self._parts.append(f'<p><img alt="{_html(caption)}" src="{url}"></p>')

    def view(self, kind: str, content: object) -> None:
        """Add an interactive view of this `kind`, which `assets/main.js` draws from `content`.

        `content` may be anything that `as_json` encodes.
        """
        self._data(f'data-view="{kind}"', as_json(content))

    def test(self, number: int, content: str) -> None:
        """Add the JSON `content` to show when a row or point of test `number` is clicked."""
        self._data(f'id="test-{number}"', content)

    def _data(self, attribute: str, content: str) -> None:
        safe = content.replace("<", "\\u003c")  # so that no text can end the element
        self._parts.append(f'<script type="application/json" {attribute}>{safe}</script>')

    def __str__(self) -> str:
        script = "\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
        library, library_hash = _plotly_js()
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
    """Encode `content` as JSON. It may hold dataclasses, and arrays, which are packed."""
    return json.dumps(content, allow_nan=False, separators=(",", ":"), default=_plain)


def _plain(value: Any) -> object:
    return pack(value.astype(float)) if isinstance(value, np.ndarray) else asdict(value)


@cache
def _plotly_js() -> tuple[str, str]:
    """Return the source of plotly.js compressed, and the hash of the source."""
    source = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    return deflated(source.encode()), _hash_of(source)


def _hash_of(script: str) -> str:
    """Return the hash by which the page's Content Security Policy allows this script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _html(text: str) -> str:
    """Escape text for HTML, and replace its control characters."""
    return escape(printable(text))
