"""Learn which of a board's lines are samples, and match their numbers with the listed columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pulserig.lines.grammar import Line, LineField, LineForm, form_of, read_headings

_SAME_SAMPLE_SHARE = 0.8
"""A form of line that comes this often, relative to the commonest, is part of the same sample."""


@dataclass(frozen=True)
class Layout:
    """How a board prints one sample: the forms of its lines, and its numbers' labels and units."""

    forms: tuple[LineForm, ...]
    """The forms of a sample's lines, in order. Most boards print only one line."""
    fields: tuple[LineField, ...]
    """The label and unit of each number of a sample. Labels are unique unless they are empty."""
    alternative: LineForm | None = None
    """Another accepted form, for a sample of one line."""

    @classmethod
    def plain(cls, names: Sequence[str]) -> "Layout":
        """Build the layout of one line of numbers, either bare or each printed as `name:value`."""
        labelled = form_of(*(f"{name}:" for name in names), "")
        return cls((form_of(*[""] * (len(names) + 1)),), labelled.fields, labelled)

    @property
    def is_bare(self) -> bool:
        """Whether a sample is one line of nothing but numbers and separators."""
        return len(self.forms) == 1 and not any(self.forms[0].key)

    def position(self, form: LineForm) -> int | None:
        """Return the index of the sample's line that has this form, or None if none has."""
        if self.alternative and form.key == self.alternative.key:
            return 0
        for at, own in enumerate(self.forms):
            if form.key == own.key:
                return at
        fitting = [at for at, own in enumerate(self.forms) if _is_variant(form, own)]
        return fitting[0] if len(fitting) == 1 else None

    def is_message(self, line: Line) -> bool:
        """Return whether a line that fits no sample is a message, rather than a damaged sample."""
        if not line.text.isprintable() or "\ufffd" in line.text:
            return False
        labels = {field.label.lower() for field in line.form.fields}
        own = {field.label.lower() for form in self.forms for field in form.fields}
        return not labels or (line.form.is_labelled and not labels & own - {""})


class RowBuilder:
    """A collector of each sample's lines. A sample that lacks one of its lines is dropped."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._row: list[float] = []
        self._expected = 0

    def add(self, line: Line, position: int) -> list[float] | None:
        """Add the line at `position` in a sample, and return the sample if it is now complete."""
        if position == 0:
            self._row, self._expected = [], 0
        if position != self._expected:
            self._expected = -1
            return None
        self._row += line.numbers[: len(self.layout.forms[position].fields)]
        self._expected += 1
        return self._row if self._expected == len(self.layout.forms) else None


def rows_in(lines: Sequence[Line], layout: Layout) -> dict[int, list[float]]:
    """Return the samples in `lines`, each by the index of its last line."""
    builder, rows = RowBuilder(layout), {}
    for index, line in enumerate(lines):
        position = layout.position(line.form)
        if position is not None and (row := builder.add(line, position)):
            rows[index] = row
    return rows


def learn_layout(lines: Sequence[Line]) -> Layout | None:
    """Infer the layout from consecutive lines, which may include banners and events.

    Returns None if no line holds a number.
    """
    counts = Counter(line.form.key for line in lines if line.numbers)
    if not counts:
        return None
    [(commonest, most)] = counts.most_common(1)
    forms = {line.form.key: line.form for line in lines}
    frequent = [forms[key] for key, count in counts.items() if count >= _SAME_SAMPLE_SHARE * most]
    layout = _layout_from_forms(_in_printed_order(frequent, lines))
    if most < 2 or len(rows_in(lines, layout)) < most / 2:  # the forms do not alternate
        layout = _layout_from_forms([forms[commonest]])
    return with_headings(layout, lines)


def with_headings(layout: Layout, lines: Sequence[Line]) -> Layout:
    """Name a layout's unlabelled numbers after a row of headings above the first sample, if any."""
    if len(layout.forms) > 1 or layout.forms[0].is_labelled:
        return layout
    first = next(iter(rows_in(lines, layout)), 0)
    above = (read_headings(line.text, len(layout.fields)) for line in reversed(lines[:first]))
    if not (headings := next(filter(None, above), None)):
        return layout
    pairs = zip(headings, layout.fields, strict=True)
    fields = [LineField(heading.label, own.unit or heading.unit) for heading, own in pairs]
    return replace(layout, fields=_distinct(fields))


def _in_printed_order(forms: list[LineForm], lines: Sequence[Line]) -> list[LineForm]:
    """Rotate `forms` to start with the one that follows a blank line or a rule, if any does."""
    openers = Counter(line.form.key for above, line in pairwise(lines) if not above.numbers)
    first = max(forms, key=lambda form: openers[form.key] > 1)
    at = forms.index(first)
    return forms[at:] + forms[:at]


def _layout_from_forms(forms: Sequence[LineForm]) -> Layout:
    fields = [field for form in forms for field in _named_fields(form, alone=len(forms) == 1)]
    return Layout(tuple(forms), _distinct(fields))


def _named_fields(form: LineForm, *, alone: bool) -> list[LineField]:
    """Return a form's fields, naming each unlabelled number after the label before it.

    In `AIN0: 9032 1.69V`, the second number becomes `AIN0 V`.
    """
    fields, stem, count = [], "", 0
    each_is_tagged = len(form.tags) == len(form.fields)
    for at, (label, unit) in enumerate(form.fields):
        if alone and at in form.tags and not each_is_tagged:
            label = ""
        stem, count = (label, 1) if label else (stem, count + 1)
        if stem and not label:
            label = f"{stem} {unit or count}"
        fields.append(LineField(label, unit))
    return fields


def _distinct(fields: Sequence[LineField]) -> tuple[LineField, ...]:
    """Make repeated labels unique by numbering them."""
    seen, distinct = Counter[str](), []
    for label, unit in fields:
        seen[label.lower()] += 1
        is_repeated = label and seen[label.lower()] > 1
        distinct.append(LineField(f"{label} {seen[label.lower()]}" if is_repeated else label, unit))
    return tuple(distinct)


def _is_variant(form: LineForm, usual: LineForm) -> bool:
    """Return whether `form` is an acceptable variation of the `usual` form.

    A labelled line must start with the same fields, and any further number must have a label. In an
    unlabelled line, only a word that gives the device's state may differ.
    """
    count = len(usual.fields)
    if usual.is_labelled:
        return form.fields[:count] == usual.fields and all(f.label for f in form.fields[count:])
    if len(form.key) != len(usual.key):
        return False
    # A word in the first cell is not a state: it distinguishes `S,512` from `B,72`.
    states = usual.tags - {0} | ({count} if usual.remark else set())
    pairs = enumerate(zip(form.key, usual.key, strict=True))
    return all(text == own or (at in states and text.isalpha()) for at, (text, own) in pairs)


class MismatchError(Exception):
    """The error for listed columns that do not match the numbers that the board prints."""


def column_names(layout: Layout) -> list[str]:
    """Return a unique column name for each number of a sample.

    The label `Avg BPM` gives `avg_bpm`, and a second number without a label gives `col2`.
    """
    names: list[str] = []
    for number, field in enumerate(layout.fields, 1):
        name = _as_name(field.label)
        name = name if name[:1].isalpha() and name not in names else f"col{number}"
        while name in names:  # the board has given that label to an earlier number
            name += f"_{number}"
        names.append(name)
    return names


def bind(listed: Sequence[str], layout: Layout) -> list[int]:
    """Return the index of the printed number for each `listed` column, or raise MismatchError.

    Columns are matched by label if all of them can be, and otherwise by their order.
    """
    printed = column_names(layout)
    by_label = [_index(_as_name(name), printed) for name in listed]
    found = [index for index in by_label if index is not None]
    if len(set(found)) == len(listed):
        return found
    # If a sample has several lines, nothing says which is the first, so order cannot be used.
    is_in_order = len(layout.forms) == 1 and all(i in (None, at) for at, i in enumerate(by_label))
    if len(listed) == len(printed) and is_in_order:
        return list(range(len(listed)))

    each = "a line" if len(layout.forms) == 1 else f"over {len(layout.forms)} lines"
    noun = "numbers" if len(printed) > 1 else "number"
    counted = f"it prints {len(printed)} {noun} {each}"
    if not any(field.label for field in layout.fields):
        raise MismatchError(f"{counted}, and `columns` lists {len(listed)}. List each of them.")
    raise MismatchError(
        f"{counted}, and `columns` lists {len(listed)} ({', '.join(listed)}). "
        f"Name the columns after the labels that you want: {', '.join(printed)}."
    )


def _index(name: str, printed: list[str]) -> int | None:
    """Return the index of the one printed label that matches `name`, or None.

    The label may be the name, its initial (`R` for `red`), or differ from it by further words.
    """
    if name in printed:
        return printed.index(name)
    similar = [
        index
        for index, label in enumerate(printed)
        if label == name[:1] or name.startswith(f"{label}_") or label.startswith(f"{name}_")
    ]
    return similar[0] if len(similar) == 1 else None


def _as_name(label: str) -> str:
    letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[a-z0-9]+", letters.lower()))
