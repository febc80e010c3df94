"""Learn which of a board's lines are samples, and match their numbers with the listed columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pulserig.lines.grammar import Field, Form, Line, form_of, read_headings

_AS_OFTEN = 0.8
"""Lines that come this often, against the commonest, are further channels of the same sample."""


@dataclass(frozen=True)
class Layout:
    forms: tuple[Form, ...]
    """The lines of one sample, in order. Most boards print only one."""
    fields: tuple[Field, ...]
    """For each number of a sample. No two have the same label, unless it is empty."""
    synonym: Form | None = None
    """Another way to print the only line."""

    @classmethod
    def plain(cls, names: Sequence[str]) -> "Layout":
        """Bare numbers, or else each after its name, as the Arduino plotter takes them."""
        labelled = form_of(*(f"{name}:" for name in names), "")
        return cls((form_of(*[""] * (len(names) + 1)),), labelled.fields, labelled)

    @property
    def is_bare(self) -> bool:
        """Whether a sample is one line of nothing but numbers and separators."""
        return len(self.forms) == 1 and not any(self.forms[0].key)

    def position(self, form: Form) -> int | None:
        """Which line of a sample has this form, if any."""
        if self.synonym and form.key == self.synonym.key:
            return 0
        for at, own in enumerate(self.forms):
            if form.key == own.key:
                return at
        fitting = [at for at, own in enumerate(self.forms) if _is_variant(form, own)]
        return fitting[0] if len(fitting) == 1 else None

    def is_aside(self, line: Line) -> bool:
        """Whether a line that is no part of a sample is a message, rather than a damaged sample."""
        if not line.text.isprintable() or "\ufffd" in line.text:
            return False
        labels = {field.label.lower() for field in line.form.fields}
        own = {field.label.lower() for form in self.forms for field in form.fields}
        return not labels or (line.form.is_labelled and not labels & own - {""})


class RowBuilder:
    """Gathers the lines of each sample. A sample that lacks one of them is left out."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._row: list[float] = []
        self._expected = 0

    def add(self, line: Line, position: int) -> list[float] | None:
        """The sample that this line completes, if it does."""
        if position == 0:
            self._row, self._expected = [], 0
        if position != self._expected:
            self._expected = -1
            return None
        self._row += line.numbers[: len(self.layout.forms[position].fields)]
        self._expected += 1
        return self._row if self._expected == len(self.layout.forms) else None


def rows_in(lines: Sequence[Line], layout: Layout) -> dict[int, list[float]]:
    """The samples, each by the index of its last line."""
    builder, rows = RowBuilder(layout), {}
    for index, line in enumerate(lines):
        position = layout.position(line.form)
        if position is not None and (row := builder.add(line, position)):
            rows[index] = row
    return rows


def learn_layout(lines: Sequence[Line]) -> Layout | None:
    """From consecutive lines, with any banners and events among them. None if none has a number."""
    counts = Counter(line.form.key for line in lines if line.numbers)
    if not counts:
        return None
    [(commonest, most)] = counts.most_common(1)
    forms = {line.form.key: line.form for line in lines}
    frequent = [forms[key] for key, count in counts.items() if count >= _AS_OFTEN * most]
    layout = _of(_in_turn(frequent, lines))
    if most < 2 or len(rows_in(lines, layout)) < most / 2:  # they do not take turns
        layout = _of([forms[commonest]])
    return with_headings(layout, lines)


def with_headings(layout: Layout, lines: Sequence[Line]) -> Layout:
    """With the names that a line above the first sample gives to numbers without labels."""
    if len(layout.forms) > 1 or layout.forms[0].is_labelled:
        return layout
    first = next(iter(rows_in(lines, layout)), 0)
    above = (read_headings(line.text, len(layout.fields)) for line in reversed(lines[:first]))
    if not (headings := next(filter(None, above), None)):
        return layout
    pairs = zip(headings, layout.fields, strict=True)
    fields = [Field(heading.label, own.unit or heading.unit) for heading, own in pairs]
    return replace(layout, fields=_distinct(fields))


def _in_turn(forms: list[Form], lines: Sequence[Line]) -> list[Form]:
    """Starting with the one that follows a blank line or a rule, if the board prints any."""
    openers = Counter(line.form.key for above, line in pairwise(lines) if not above.numbers)
    first = max(forms, key=lambda form: openers[form.key] > 1)
    at = forms.index(first)
    return forms[at:] + forms[:at]


def _of(forms: Sequence[Form]) -> Layout:
    fields = [field for form in forms for field in _named(form, alone=len(forms) == 1)]
    return Layout(tuple(forms), _distinct(fields))


def _named(form: Form, *, alone: bool) -> list[Field]:
    """A number without a label is named after the one before it: `AIN0: 9032 1.69V`."""
    fields, stem, count = [], "", 0
    each_is_tagged = len(form.tags) == len(form.fields)
    for at, (label, unit) in enumerate(form.fields):
        if alone and at in form.tags and not each_is_tagged:
            label = ""
        stem, count = (label, 1) if label else (stem, count + 1)
        fields.append(Field(label or (stem and f"{stem} {unit or count}"), unit))
    return fields


def _distinct(fields: Sequence[Field]) -> tuple[Field, ...]:
    seen, distinct = Counter[str](), []
    for label, unit in fields:
        seen[label.lower()] += 1
        is_repeated = label and seen[label.lower()] > 1
        distinct.append(Field(f"{label} {seen[label.lower()]}" if is_repeated else label, unit))
    return tuple(distinct)


def _is_variant(form: Form, usual: Form) -> bool:
    """Labels prove a sample, whatever follows them. Without any, only a state may differ."""
    count = len(usual.fields)
    if usual.is_labelled:
        return form.fields[:count] == usual.fields and all(f.label for f in form.fields[count:])
    if len(form.key) != len(usual.key):
        return False
    # A word in the first cell is no state: it tells `S,512` from `B,72`.
    states = usual.tags - {0} | ({count} if usual.remark else set())
    pairs = enumerate(zip(form.key, usual.key, strict=True))
    return all(text == own or (at in states and text.isalpha()) for at, (text, own) in pairs)


class MismatchError(Exception):
    """Its text says what the board prints, and what was listed."""


def column_names(layout: Layout) -> list[str]:
    """`Avg BPM` is `avg_bpm`, and a second number without a label is `col2`."""
    names: list[str] = []
    for number, field in enumerate(layout.fields, 1):
        name = _as_name(field.label)
        name = name if name[:1].isalpha() and name not in names else f"col{number}"
        while name in names:  # the board has given that label to an earlier number
            name += f"_{number}"
        names.append(name)
    return names


def bind(listed: Sequence[str], layout: Layout) -> list[int]:
    """For each listed column, the index of its number: by label if all have one, else in order."""
    printed = column_names(layout)
    by_label = [_index(_as_name(name), printed) for name in listed]
    found = [index for index in by_label if index is not None]
    if len(set(found)) == len(listed):
        return found
    # Of lines that take turns, nothing says which is the first.
    is_in_order = len(layout.forms) == 1 and all(i in (None, at) for at, i in enumerate(by_label))
    if len(listed) == len(printed) and is_in_order:
        return list(range(len(listed)))

    each = "a line" if len(layout.forms) == 1 else f"over {len(layout.forms)} lines"
    counted = f"it prints {len(printed)} number{'s' * (len(printed) > 1)} {each}"
    if not any(field.label for field in layout.fields):
        raise MismatchError(f"{counted}, and `columns` lists {len(listed)}. List each of them.")
    raise MismatchError(
        f"{counted}, and `columns` lists {len(listed)} ({', '.join(listed)}). "
        f"Name the columns after the labels that you want: {', '.join(printed)}."
    )


def _index(name: str, printed: list[str]) -> int | None:
    """The label may be the name, its initial (`R` for `red`), or differ by further words."""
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
