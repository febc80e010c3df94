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
"""The most columns that a table may have, which is several times the channels of any amplifier.

A wider table has its samples across the columns.
"""

_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_TOPIC_OWNER = re.compile(r"^\w+/(?=\w{3})")
_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z]{2})")


class TooWideError(InputError):
    """The error for a table that has more than `MOST_COLUMNS` columns."""

    @classmethod
    def of(cls, path: Path, columns: int) -> "TooWideError":
        """Build the error for the file at `path`, which has that many `columns`."""
        return cls(
            f"{path} has {columns} columns, and the limit is {MOST_COLUMNS}. If each row is a "
            "signal, transpose the table. Otherwise save only the columns that you need."
        )


@dataclass(frozen=True)
class Role:
    """A signal that a method reads, and how to find its column in a file."""

    name: str
    """The role's name, by which `--column NAME=...` chooses it and a header may name it."""
    aliases: tuple[str, ...] = ()
    """Other words by which a header may name the signal."""
    unit: str | None = None
    """The unit into which the column is converted, or None to leave its values as they are."""
    optional: bool = False
    """Whether the method also works without this signal."""
    avoid: tuple[str, ...] = ()
    """Words that rule a column out, unless the user chooses it."""

    def __post_init__(self) -> None:
        if isinstance(self.aliases, str):  # ("ir") without its comma is a string
            object.__setattr__(self, "aliases", (self.aliases,))


def check_roles(chosen: Mapping[str, str], roles: Sequence[Role]) -> None:
    """Raise InputError if `chosen` names a role that is not among `roles`."""
    known = [role.name for role in roles]
    for name in chosen:
        if name not in known:
            raise InputError(f"--column: unknown role '{name}'. {suggest(name, known)}")


def _words(name: str) -> list[str]:
    name = _CAMEL_HUMP.sub(" ", _TOPIC_OWNER.sub("", name))
    return _WORD.findall(name.lower().replace("mm hg", "mmhg"))


@dataclass(eq=False)
class Column:
    """One column of a table, with its cells as text or as numbers."""

    number: int
    """The column's position, counted from 1."""
    name: str
    cells: Sequence[str] | Array
    mark: DecimalMark | None = "."
    """The decimal mark, or None if the file does not show whether `1,234` is 1.234 or 1234."""
    times: Array | None = None
    """The time of each cell in seconds, in a format that gives each signal its own times."""
    derived: bool = False
    """Whether it is read only when the user chooses it, as a node's output is."""

    def __str__(self) -> str:
        return f"{self.number} '{self.name}'" if self.name else f"{self.number}"

    @cached_property
    def words(self) -> list[str]:
        """The words of the name in lower case, without any leading `device/` of a topic."""
        return _words(self.name)

    @cached_property
    def unit(self) -> str | None:
        """The unit in the name, as in `Pressure [kPa]`, `time (ms)` or `pressure_mmhg`."""
        stated = [text.lower().replace(" ", "") for text in _BRACKETED.findall(self.name)]
        known = [word for word in stated or self.words[-1:] if is_unit(word)]
        return next(iter(known + stated + pressure_units_in(self.name)), None)

    @property
    def name_without_unit(self) -> str:
        words = _words(_BRACKETED.sub("", self.name))
        return "_".join(words[:-1] if len(words) > 1 and words[-1] == self.unit else words)

    @cached_property
    def numbers(self) -> Array:
        """The cells as numbers, with NaN for each that holds none."""
        if isinstance(self.cells, np.ndarray):
            return self.cells
        numbers = self.converted(partial(parse_numbers, mark=self.mark or "."))
        if np.isnan(numbers).mean() > 0.5 and (own_mark := decimal_mark(self.cells[:2000])):
            return self.converted(partial(parse_numbers, mark=own_mark))
        return numbers

    def converted(self, convert: Callable[[Sequence[str]], Array]) -> Array:
        """Return the result of calling `convert` on the text of the cells."""
        if isinstance(self.cells, PackedCells):
            return self.cells.converted(convert)
        return convert(
            [*map(str, self.cells)] if isinstance(self.cells, np.ndarray) else self.cells
        )

    @property
    def ambiguous_cell(self) -> str | None:
        """A cell whose comma or point could mark either decimals or thousands, or None.

        In a file with no known decimal mark, `1,234` is always ambiguous, and `1.234` is ambiguous
        only beside whole numbers such as `969`.
        """
        if self.mark or isinstance(self.cells, np.ndarray):
            return None
        marks = ",." if any(cell.isdecimal() and len(cell) == 3 for cell in self.cells) else ","
        return next((cell for mark in marks for cell in self.cells if mark in cell), None)

    @property
    def is_numeric(self) -> bool:
        """Whether more than half of the cells hold numbers."""
        return bool(np.isfinite(self.numbers).mean() > 0.5)

    @property
    def holds_numbers(self) -> bool:
        """Whether more than half of the cells that are not blank hold numbers."""
        count = np.isfinite(self.numbers).sum()
        if self.is_numeric or isinstance(self.cells, np.ndarray):
            return bool(count)
        return bool(count > sum(map(bool, self.cells)) / 2)


@dataclass
class Table:
    """The columns of a data file in any format, with notes on how it was read."""

    path: Path
    columns: list[Column]
    lines: Sequence[int]
    """The line number of each row. It is empty if each column has its own times."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed, for the user to see."""
    rate: float | None = None
    """The sample rate in Hz, if the file states it."""
    prose: Sequence[str] = ()
    """The text around the rows, which may name a unit."""
    logged_s: Array | None = None
    """For each row, the time of day in seconds at which a terminal program received it."""

    @classmethod
    def of(cls, path: Path, signals: Mapping[str, Array]) -> "Table":
        """Build a table from arrays of equal length, by column name."""
        named = enumerate(signals.items(), 1)
        columns = [Column(n, name, np.asarray(values, float)) for n, (name, values) in named]
        return cls(path, columns, range(1, len(columns[0].cells) + 1))

    @property
    def is_timed(self) -> bool:
        """Whether each column has its own times."""
        return self.columns[0].times is not None

    def note_skipped(self, lines: Sequence[int]) -> None:
        """Add a note that the `lines` with these numbers were skipped, if there are any."""
        if lines:
            self.notes.append(
                f"skipped {len(lines)} line(s) that do not fit the table, first line {lines[0]}"
            )

    def unit_of(self, column: Column, wanted: str | None) -> str | None:
        """Return the unit that the column's header states, or None.

        If it states none and `wanted` is a pressure unit, use the one pressure unit that the text
        around the table names.
        """
        if column.unit or not conversion(wanted or "", "mmHg"):
            return column.unit
        named = {spelled(unit) for line in self.prose for unit in pressure_units_in(line)}
        return named.pop() if len(named) == 1 else None

    def find(self, role: Role, chosen: Mapping[str, str]) -> Column | None:
        """Return the column that the user chose for `role`, or else the one named for it, or None.

        Raises InputError if several columns match equally well.
        """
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
        """Return the columns that are neither `chosen` for a role nor derived."""
        claimed = [self.lookup(choice) for choice in chosen.values()]
        return [column for column in self.columns if column not in claimed and not column.derived]

    def values(self, column: Column, unit: str | None = None) -> Array:
        """Return the column's numbers in `unit`, with NaN for each cell that holds none."""
        if not column.holds_numbers:
            raise InputError(f"{self.path}: column {column} does not hold numbers")
        if cell := column.ambiguous_cell:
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
        """Return the cells of a column of group names as text.

        Raises InputError if only some are blank, because those rows would form a group of their
        own.
        """
        labels = [cell if isinstance(cell, str) else f"{cell:g}" for cell in column.cells]
        if any(labels) and "" in labels:
            line = self.lines[labels.index("")]
            raise InputError(f"{self.path}, line {line}: column {column} is empty. Fill it in.")
        return labels

    def ask_for(self, role: Role, problem: str) -> InputError:
        """Build an error that states `problem` and asks the user to choose a column for `role`."""
        listed = ", ".join(map(str, self.columns[:20]))
        return InputError(
            f"{self.path}: {problem}. Its columns are {listed}. "
            f"Pass --column {role.name}=NAME_OR_NUMBER."
        )

    def lookup(self, choice: str) -> Column:
        """Return the column that `choice` gives by name or number, or raise InputError."""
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
