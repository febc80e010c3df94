"""What is allowed in a table, but is probably a slip: look-alike subjects and mixed units."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from pulserig_calibration.studies.cells import quantity
from pulserig_calibration.studies.rows import FIELDS, Row

_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_STRAY_BYTES = dict.fromkeys(map(ord, bytes(range(0x80, 0x100)).decode("cp1252", "ignore")))


def subject_doubts(tests: Sequence[Row]) -> Iterator[str]:
    first_tests = {test["subject"]: test["id"] for test in reversed(tests)}
    seen: dict[str, str] = {}
    for subject, test in sorted(first_tests.items()):
        keys = _likenesses(subject)
        if twin := next((seen[key] for key in keys if key in seen), None):
            yield (
                f"the subjects {_shown(twin)} (test {first_tests[twin]}) and {_shown(subject)} "
                f"(test {test}) look alike, but count as two. If they are one, spell them alike."
            )
        elif _UNDECODED in subject or not subject.isprintable():
            yield f"the subject {_shown(subject)} (test {test}) has a stray character. Retype it."
        seen |= dict.fromkeys(keys, subject)


def unit_doubts(tests: Sequence[Row]) -> Iterator[str]:
    """Pressures and heart rates are converted. Of other columns, the unit is not known."""
    columns = {column for test in tests for column in test.saved}
    for column in sorted(columns - set(FIELDS)):
        cells = {test.saved.get(column, "").strip() for test in tests}
        found = [quantity(cell) for cell in cells if cell and not cell[-1].isdigit()]
        units = sorted({unit for _, unit in filter(None, found) if unit})
        if len(units) > 1 and all(found):
            yield f"column '{column}' mixes {' and '.join(units)}. Its numbers are not converted."


def _likenesses(subject: str) -> list[str]:
    """Without its accents, and without whatever a stray byte or a wrong code page would add."""
    bare = subject.translate(_STRAY_BYTES)
    keys = [_skeleton(subject)] + [_skeleton(bare)] * (2 * len(bare) >= len(subject))
    return [key for key in keys if key]


def _skeleton(subject: str) -> str:
    text = re.sub(r"(?<=\d)[.,]0+$", "", unicodedata.normalize("NFKD", subject).casefold())
    visible = "".join(c for c in text if c.isprintable() and not unicodedata.combining(c))
    parts = re.findall(r"\d+|[^\W\d_]", visible)
    return " ".join(part.lstrip("0") or "0" for part in parts)


def _shown(subject: str) -> str:
    """With invisible characters spelled out."""
    return repr(subject).replace(_UNDECODED, "\\ufffd")
