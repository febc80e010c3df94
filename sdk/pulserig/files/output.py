"""Write files without losing an older one, and without a user's text turning into more."""

import itertools
import re
from pathlib import Path

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")


def unused(path: Path) -> Path:
    """`a.csv`, or else `a.2.csv`, `a.3.csv` and so on, after the last that exists."""
    edition = re.compile(rf"{re.escape(path.stem)}\.(\d+){re.escape(path.suffix)}")
    siblings = path.parent.iterdir() if path.parent.is_dir() else ()
    last = max((int(m[1]) for p in siblings if (m := edition.fullmatch(p.name))), default=0)
    if not last and not path.exists():
        return path
    names = (
        path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(max(last, 1) + 1)
    )
    return next(name for name in names if not name.exists())


def as_file_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:60] or "unnamed"


def as_cell(text: str) -> str:
    """For a CSV file: a spreadsheet would run text that starts like a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def from_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
