"""A file's columns, and how they are matched to the roles that a method needs."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import numpy.typing as npt

from pulserig.errors import InputError, suggest
from pulserig.files.cells import DecimalMark, PackedCells, decimal_mark, parse_numbers
from pulserig.messages import Array
from pulserig.units import conversion, is_unit, pressure_units_in, spelled

Mask = npt.NDArray[np.bool_]

MOST_COLUMNS = 2000
"""Several times the channels of any amplifier. A wider table has its samples across the columns."""

_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_TOPIC_OWNER = re.compile(r"^\w+/(?=\w{3})")
_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]{2})")


class TooWideError(InputError):
    """A table has more than `MOST_COLUMNS`."""

    @classmethod
    def of(cls, path: Path, columns: int) -> "TooWideError":
        return cls(
            f"{path} has {columns} columns, and the limit is {MOST_COLUMNS}. If each row is a "
            "signal, transpose the table. Otherwise save only the columns that you need."
        )


@dataclass(frozen=True)
class Role:
    """A signal that a method reads, and how to find its column in a file."""

    name: str
    aliases: tuple[str, ...] = ()
    """Other words by which a header may name it."""
    unit: str | None = None
    optional: bool = False
    avoid: tuple[str, ...] = ()
    """Words that rule a column out, unless the user chooses it."""

    def __post_init__(self) -> None:
        if isinstance(self.aliases, str):  # as ("ir") is, for lack of a comma
            object.__setattr__(self, "aliases", (self.aliases,))


def check_roles(chosen: Mapping[str, str], roles: Sequence[Role]) -> None:
    known = [role.name for role in roles]
    for name in chosen:
        if name not in known:
            raise InputError(f"--column: unknown role '{name}'. {suggest(name, known)}")


def _words(name: str) -> list[str]:
    name = _CAMEL_HUMP.sub(" ", _TOPIC_OWNER.sub("", name))
    return _WORD.findall(name.lower().replace("mm hg", "mmhg"))


@dataclass(eq=False)
class Column:
    number: int
    """Counted from 1."""
    name: str
    cells: Sequence[str] | Array
    mark: DecimalMark | None = "."
    """None if nothing in the file tells whether `1,234` is about one or about a thousand."""
    times: Array | None = None
    """In seconds, in a format that gives each signal its own."""
    derived: bool = False
    """A node's output, which is only read when the user chooses it."""

    def __str__(self) -> str:
        return f"{self.number} '{self.name}'" if self.name else f"{self.number}"

    @cached_property
    def words(self) -> list[str]:
        return _words(self.name)

    @cached_property
    def unit(self) -> str | None:
        """From `Pressure [kPa]`, `time (ms)` or `pressure_mmhg`."""
        stated = [text.lower().replace(" ", "") for text in _BRACKETED.findall(self.name)]
        known = [word for word in stated or self.words[-1:] if is_unit(word)]
        return next(iter(known + stated + pressure_units_in(self.name)), None)

    @property
    def name_without_unit(self) -> str:
        words = _words(_BRACKETED.sub("", self.name))
        return "_".join(words[:-1] if len(words) > 1 and words[-1] == self.unit else words)

    @cached_property
    def numbers(self) -> Array:
        if isinstance(self.cells, np.ndarray):
            return self.cells
        numbers = self.converted(partial(parse_numbers, mark=self.mark or "."))
        if np.isnan(numbers).mean() > 0.5 and (own_mark := decimal_mark(self.cells[:2000])):
            return self.converted(partial(parse_numbers, mark=own_mark))
        return numbers

    def converted(self, convert: Callable[[Sequence[str]], Array]) -> Array:
        """What `convert` makes of the text of its cells."""
        if isinstance(self.cells, PackedCells):
            return self.cells.converted(convert)
        return convert(
            [*map(str, self.cells)] if isinstance(self.cells, np.ndarray) else self.cells
        )

    @property
    def doubtful_cell(self) -> str | None:
        """`1,234` always is one. `1.234` is only beside whole numbers such as `969`."""
        if self.mark or isinstance(self.cells, np.ndarray):
            return None
        marks = ",." if any(cell.isdecimal() and len(cell) == 3 for cell in self.cells) else ","
        return next((cell for mark in marks for cell in self.cells if mark in cell), None)

    @property
    def is_numeric(self) -> bool:
        return bool(np.isfinite(self.numbers).mean() > 0.5)

    @property
    def holds_numbers(self) -> bool:
        """As `is_numeric`, but however many of its cells are blank."""
        count = np.isfinite(self.numbers).sum()
        if self.is_numeric or isinstance(self.cells, np.ndarray):
            return bool(count)
        return bool(count > sum(map(bool, self.cells)) / 2)


@dataclass
class Table:
    path: Path
    columns: list[Column]
    lines: Sequence[int]
    """For each row, its line in the file."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed, for the user to see."""
    rate: float | None = None
    """Samples a second, if the file states it."""
    prose: Sequence[str] = ()
    """The text around its rows, which may name a unit."""
    logged_s: Array | None = None
    """For each row, the time of day at which a terminal program received it."""

    @classmethod
    def of(cls, path: Path, signals: Mapping[str, Array]) -> "Table":
        named = enumerate(signals.items(), 1)
        columns = [Column(n, name, np.asarray(values, float)) for n, (name, values) in named]
        return cls(path, columns, range(1, len(columns[0].cells) + 1))

    @property
    def is_timed(self) -> bool:
        """Whether its format gives each signal its own times."""
        return self.columns[0].times is not None

    def note_skipped(self, lines: Sequence[int]) -> None:
        if lines:
            self.notes.append(
                f"skipped {len(lines)} line(s) that do not fit the table, first line {lines[0]}"
            )

    def unit_of(self, column: Column, wanted: str | None) -> str | None:
        """Its header's. For a pressure without one, the only one that the prose names."""
        if column.unit or not conversion(wanted or "", "mmHg"):
            return column.unit
        named = {spelled(unit) for line in self.prose for unit in pressure_units_in(line)}
        return named.pop() if len(named) == 1 else None

    def find(self, role: Role, chosen: Mapping[str, str]) -> Column | None:
        """The column that the user chose for `role`, or else the one whose header names it."""
        if role.name in chosen:
            return self.lookup(chosen[role.name])
        free = [c for c in self.unclaimed(chosen) if not set(role.avoid) & set(c.words)]
        words = (role.name.lower(), *role.aliases)
        if role.unit and not any(c.name_without_unit == words[0] for c in free):
            # Beside `pressure_raw`, the column `mmHg` is the pressure.
            in_unit = [c for c in free if conversion(c.unit or "", role.unit)]
            free = [c for c in in_unit if set(words) & set(c.words)] or free
        for word in words:
            exact = [c for c in free if word in (c.name.lower(), c.name_without_unit)]
            matches = exact or [c for c in free if word in c.words]
            if role.unit:
                matches = [c for c in matches if conversion(c.unit or "", role.unit)] or matches
            for other in words:
                matches = [c for c in matches if other in c.words] or matches
            if len(matches) > 1:
                raise self.ask_for(role, f"several columns could be {role.name}")
            if matches:
                return matches[0]
        return None

    def unclaimed(self, chosen: Mapping[str, str]) -> list[Column]:
        claimed = [self.lookup(choice) for choice in chosen.values()]
        return [column for column in self.columns if column not in claimed and not column.derived]

    def values(self, column: Column, unit: str | None = None) -> Array:
        """The column's numbers in `unit`, NaN where a cell holds none."""
        if not column.holds_numbers:
            raise InputError(f"{self.path}: column {column} does not hold numbers")
        if cell := column.doubtful_cell:
            raise InputError(
                f"{self.path}: in column {column}, the {'comma' if ',' in cell else 'point'} in "
                f"'{cell}' could mark decimals or thousands. "
                "Save the file with a decimal point and without digit grouping."
            )
        if not (unit and (stated := self.unit_of(column, unit))):
            return column.numbers
        if not (factor := conversion(stated, unit)):
            raise InputError(
                f"{self.path}: column {column} is in '{stated}', which cannot be turned into "
                f"{unit}. Convert it, or correct its header."
            )
        return column.numbers * factor

    def labels(self, column: Column) -> list[str]:
        """A column of names, in which a blank would put its row in a group of its own."""
        labels = [cell if isinstance(cell, str) else f"{cell:g}" for cell in column.cells]
        if any(labels) and "" in labels:
            line = self.lines[labels.index("")]
            raise InputError(f"{self.path}, line {line}: column {column} is empty. Fill it in.")
        return labels

    def ask_for(self, role: Role, problem: str) -> InputError:
        listed = ", ".join(map(str, self.columns[:20]))
        return InputError(
            f"{self.path}: {problem}. Its columns are {listed}. "
            f"Pass --column {role.name}=NAME_OR_NUMBER."
        )

    def lookup(self, choice: str) -> Column:
        wanted = choice.strip().lower()
        named = [c for c in self.columns if c.name.lower() == wanted] or [
            c for c in self.columns if _BRACKETED.sub("", c.name).strip().lower() == wanted
        ]
        if len(named) == 1:
            return named[0]
        if numbered := [column for column in self.columns if f"{column.number}" == wanted]:
            return numbered[0]
        names = [column.name for column in self.columns if column.name]
        hint = suggest(choice, names) if names and not named and not choice.isdecimal() else ""
        raise InputError(
            f"{self.path} has no single column '{choice}'. "
            f"Its columns count from 1 to {len(self.columns)}. {hint}".rstrip()
        )
