"""Parse one printed line: its numbers with their labels and units, or a row of column names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from pulserig.units import is_unit, looks_like_unit

LONGEST_LINE = 512
"""The most bytes that a board's line may have. A longer line counts as damaged."""

_VALUE = r"[-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?+"
_NUMBER = re.compile(
    rf"""(
        (?<![\w.])                                   # not the end of a word, as in AIN0
        (?!(?<=[^\W\d][ ])\d\d?[ ]*(?:\(\w+\))?[:=])  # nor of a label, as in `Sensor 1: 512`
        (?!\d\d?\][ ]*[:=])                          # or in `A[0]=512`
        {_VALUE}
        (?!\.\d|_|x[\da-f])                          # no version, name or address
      | \b(?i:nan|inf|ovf)\b(?![ ]*[:=])             # how a board prints a failed reading
    )""",
    re.VERBOSE,
)
_ANY_NUMBER = re.compile(f"({_VALUE})")
_PREFIXED = re.compile(rf"(?:[A-Za-z]*+{_VALUE}[ \t,;]*+)++")
"""Matches a line such as `S512` or `X12 Y-3`, in which letters come right before the numbers."""
_PIN_AND_VALUE = re.compile(r"[A-Za-z]\d\d?[ \t,;]+[-+.\d]")
"""Matches a pin's name and its value, such as `A0 512`, where the 0 belongs to the label."""
_DECIMAL_COMMA = re.compile(r"([:=] *-?\d+),(\d+ ?([^\W\d]\w*))")
_TERMINAL_CODE = re.compile(r"\x1b(\[[0-?]*[@-~]|\][^\x07\x1b]*(\x07|\x1b\\))")
_OWN_TIME = re.compile(r"^[IWED] \((\d+)\) [\w.-]+: |^>(\w+:)(\d+):")
"""Matches the milliseconds in an ESP32's `I (7200) tag: `, or in Teleplot's `>ir:7200:512`."""
_STAMP = re.compile(
    r"\[?(?:\d+[-/.]\d+[-/.]\d+[ T])?(\d\d?):(\d\d):(\d\d)(?:[.:,](\d{3,6}))?\]?"
    r"(?:[ \t]*(?:->|[>:,;|])|[ \t])[ \t]*"
)

_UNIT = re.compile(r"[\])}\"']*([ \t]*)([^\s,;|:=()\[\]{}\"]+(?: Hg)?)[ \t]*(.?)")
_UNIT_IN_LABEL = re.compile(r"(.*?) *(?:[(\[]([^()\[\]]+)[)\]]| in (\w+))")
_CELL_BREAK = re.compile(r"[,;|\t]| / ")
_AROUND_A_LABEL = " \t,;|/:=-([{\"'>$#*<"
_BLANK = re.compile(r"[ \t,;]+")
_LABEL_MARK = re.compile(" ?[:=] ?")


class LineField(NamedTuple):
    """The label and the unit of one number in a line. Either may be empty."""

    label: str
    unit: str


@dataclass(frozen=True, eq=False)
class LineForm:
    """The shape of a line: everything in it but the values of its numbers."""

    key: tuple[str, ...]
    """The texts around the numbers, with case and separators normalised, for comparing forms."""
    fields: tuple[LineField, ...]
    tags: frozenset[int]
    """The indices of the fields whose label is a separate cell, as in `rest,512`.

    Such a word may be the device's state rather than the number's name.
    """
    remark: str
    """The text that follows the last number and its unit."""

    @property
    def is_labelled(self) -> bool:
        """Whether any number has a label that is not one of the `tags`."""
        return any(field.label for at, field in enumerate(self.fields) if at not in self.tags)


class Line(NamedTuple):
    """One printed line, parsed."""

    text: str
    form: LineForm
    numbers: list[float]
    """The line's numbers in order, with NaN for a failed reading."""
    logged_s: float | None
    """The time of day in seconds that a terminal program put before the line, if any."""


def read_line(text: str) -> Line:
    """Parse `text`, a line that a board printed, into its numbers and the text around them.

    The result has the `numbers`, with NaN for a failed reading, and their labels and units in
    `form.fields`. Its `text` is the line without terminal codes or a terminal program's timestamp,
    which is in `logged_s`, in seconds since midnight.
    """
    text, logged_s = split_stamp(_TERMINAL_CODE.sub("", text).strip())
    text = _OWN_TIME.sub(r"millis:\1\3 \2", text)
    if "," in text:
        text = _DECIMAL_COMMA.sub(_with_a_point, text)
    is_prefixed = text[:1].isalpha() and _PREFIXED.fullmatch(text)
    pattern = _ANY_NUMBER if is_prefixed and not _PIN_AND_VALUE.search(text) else _NUMBER
    parts = pattern.split(text)
    numbers = [float("nan" if number.isalpha() else number) for number in parts[1::2]]
    return Line(text, form_of(*parts[::2]), numbers, logged_s)


def split_stamp(text: str) -> tuple[str, float | None]:
    """Split off a leading timestamp, such as the Serial Monitor's `10:15:05.033 -> `.

    Returns the rest of the line, and the time in seconds since midnight or None.
    """
    if not (stamp := _STAMP.match(text)):
        return text, None
    hours, minutes, seconds, fraction = stamp.groups("0")
    logged_s = int(hours) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction}")
    return text[stamp.end() :], logged_s


@lru_cache(maxsize=1024)
def form_of(*texts: str) -> LineForm:
    """Build a form from the texts before, between and after a line's numbers."""
    fields: list[LineField] = []
    tags, before = set(), texts[0]
    for at, after in enumerate(texts[1:]):
        label, unit_in_label = _label(before)
        if label and _CELL_BREAK.search(before.rpartition(label)[2]) and not _is_marked(before):
            tags.add(at)
        is_last = at == len(texts) - 2
        unit, before = _unit(after, may_be_a_label=bool(label) and not is_last)
        fields.append(LineField(label, unit or unit_in_label))
    key = tuple(_LABEL_MARK.sub(":", _BLANK.sub(" ", text)).strip().lower() for text in texts)
    return LineForm(key, tuple(fields), frozenset(tags), before.strip(" \t,;)]}\"'"))


def _label(before: str) -> tuple[str, str]:
    """Return the label that precedes a number, and any unit in it, as in `Pressure (hPa):`."""
    words = _CELL_BREAK.split(before.rstrip(_AROUND_A_LABEL))[-1]
    words = words.rpartition(": ")[2].lstrip(_AROUND_A_LABEL + ")]}")
    with_unit = _UNIT_IN_LABEL.fullmatch(words)
    if with_unit and looks_like_unit(unit := with_unit[2] or with_unit[3]):
        return with_unit[1], unit
    return words, ""


def _unit(after: str, *, may_be_a_label: bool) -> tuple[str, str]:
    """Return the unit that follows a number, and the rest of the text.

    Whatever touches the number is taken for its unit, so that a garbled digit changes the form.
    """
    if not (found := _UNIT.match(after)):
        return "", after
    gap, word, following = found.groups()
    is_label = following in (":", "=", "[") or (may_be_a_label and len(word) == 1 and not following)
    if gap and (is_label or not looks_like_unit(word)):
        return "", after
    return word, after[found.end(2) :]


def _is_marked(before: str) -> bool:
    return ":" in before or "=" in before


def _with_a_point(found: re.Match[str]) -> str:
    """Replace a decimal comma with a point, if it lies between a label and a unit.

    Anywhere else, the comma could be a separator.
    """
    return f"{found[1]}.{found[2]}" if looks_like_unit(found[3]) else found[0]


_BOOT_LOG = re.compile(r"0x[\da-f]|^ets |^[IWE] \(\d+\)|[a-z]:\d|\ufffd")
_BANNER_END = re.compile(r"(\.\.\.|!|^[^:]*:)$")
_BANNER_WORD = re.compile(
    r"\b(starting|started|initiali[sz]\w+|booting|found|ready|hello|welcome)\b", re.IGNORECASE
)
_NAME_AND_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]|(.+)[_ ](\w+)")


def could_be_headings(cells: Sequence[str]) -> bool:
    """Return whether the cells could be column names, rather than a banner or a boot log."""
    text = ",".join(cells)
    # Among several names, one may well be `ready`.
    is_banner = _BANNER_END.search(text) or (len(cells) <= 2 and _BANNER_WORD.search(text))
    return not (is_banner or _BOOT_LOG.search(text))


def read_headings(text: str, count: int) -> tuple[LineField, ...] | None:
    """Parse `text` as `count` column names with their units, or return None if it is not that."""
    text = text.lstrip("#% ")
    cells = [cell.strip(" \"'") for cell in re.split(r"[,;\t|]", text) if cell.strip()]
    cells = cells if len(cells) == count else re.split(r" +(?![(\[])", text)
    is_named = all(cell[:1].isalpha() for cell in cells)
    if len(cells) != count or not is_named or not could_be_headings(cells):
        return None
    return tuple(map(_heading, cells))


def _heading(cell: str) -> LineField:
    if found := _NAME_AND_UNIT.fullmatch(cell):
        if found[1]:
            return LineField(found[1], found[2])
        if is_unit(found[4]):
            return LineField(cell, found[4])
    return LineField(cell, "")
