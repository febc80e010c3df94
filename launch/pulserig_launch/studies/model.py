"""A test's row in a study, its provenance, and the rules that preserve what a person typed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import MAXYEAR, MINYEAR, datetime, timezone
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from pulserig import Value
from pulserig.messages import RUN
from pulserig.system.saving import as_cell
from pulserig_calibration.tables.cells import (
    matches_original,
    number,
    quantity,
    tidy,
    truth,
    yes_or_no,
)
from pulserig_calibration.tables.columns import FIELDS, STUDY_COLUMNS
from pulserig_calibration.tables.datetimes import parse_offset
from pulserig_calibration.tables.points import Point
from pulserig_calibration.tables.records import Record

MEASURES = ("sbp", "dbp", "map", "hr", "quality")

_YES_OR_NO = {name for name, column in STUDY_COLUMNS.items() if column.type == "boolean"}
_TEXT_COLUMNS = {name for name, c in STUDY_COLUMNS.items() if c.type in ("text", "datetime")}
_SLIGHT_ROUNDING = 0.01
"""A rounding that changes a number by more than this fraction may be a person's correction."""
_ROUNDED_ALIKE = 4
"""This many cells rounded alike imply a cell format. A person corrects three numbers at most."""


class Slot(NamedTuple):
    """The identity of a test within its recording: the node, the method and the seconds measured.

    It is fixed when the test is first entered, even if a re-analysis later moves the result.
    """

    node: str
    method: str
    start_s: float
    end_s: float

    @property
    def source(self) -> tuple[str, str]:
        """The node and the method that measured."""
        return self.node, self.method

    def overlaps(self, other: "Slot") -> bool:
        """Return whether the slots share at least half of the shorter one.

        Any less would also count consecutive tests, which touch.
        """
        shared = min(self.end_s, other.end_s) - max(self.start_s, other.start_s)
        return shared >= min(self.end_s - self.start_s, other.end_s - other.start_s) / 2


WHOLE_RUN = Slot(RUN, "", 0.0, 0.0)
"""The slot of the row for a run that gave no result, or whose failure spoils none of them."""


@dataclass
class Provenance:
    """What pulserig itself wrote in a row, and with which settings.

    A cell of that row holds its key, so that it moves with the row when the table is sorted.
    """

    id: int | None = None
    """The test's original id. Calibrations refer to it, so the `id` column may be renumbered."""
    slot: Slot | None = None
    analysed: dict[str, str] = field(default_factory=dict)
    """The cells as the last analysis gave them. A cell that differs was typed by a person."""
    typed: set[str] = field(default_factory=set)
    """The columns in which a person's entry is kept, even while the analysis agrees with it."""
    inferred: bool = False
    """Whether this was rebuilt from the recording, for a row that had no provenance.

    If so, `analysed` may lack features that a re-analysis had added.
    """
    subject: str = ""
    """The subject that the test was entered with."""
    corrected: str = ""
    """The trim and exclusions that were applied when `analysed` was computed."""
    launch: str = ""
    """The `--launch` of the last re-analysis. It is shown to the user, and never opened."""
    options: dict[str, str] = field(default_factory=dict)
    """The `--set` options of the last re-analysis."""

    @property
    def time(self) -> datetime | None:
        """When the test ended according to the analysis, with its offset if that is known."""
        text = self.analysed.get("time")
        return datetime.fromisoformat(text).replace(tzinfo=self.zone) if text else None

    @property
    def zone(self) -> timezone | None:
        return parse_offset(self.analysed.get("utc_offset", ""))

    def __str__(self) -> str:
        """Encode it as a URL query, which is plain ASCII without spaces, commas or quotes.

        A line of the provenance file has this text, and so has a cell of a table of format 2.
        """
        own = {
            "_id": self.id,
            "_subject": self.subject.encode(errors="backslashreplace").decode(),
            **{f"_{k}": v for k, v in (self.slot._asdict() if self.slot else {}).items()},
            "_typed": "\n".join(sorted(self.typed)),
            "_inferred": self.inferred or None,
            "_corrected": self.corrected,
            "_launch": self.launch.encode(errors="backslashreplace").decode(),
            "_options": urlencode(self.options, errors="backslashreplace"),
        }
        return urlencode({k: v for k, v in (own | self.analysed).items() if v not in (None, "")})

    @classmethod
    def parse(cls, text: str) -> "Provenance":
        """Parse a provenance's text. Raise ValueError or KeyError if it is damaged."""
        if not text:
            return cls()
        found = dict(parse_qsl(text, strict_parsing=True))
        year = datetime.fromisoformat(found["time"]).year
        numbers = (float(found.get(key, 0)) for key in ("_id", "_start_s", "_end_s"))
        if year in (MINYEAR, MAXYEAR) or not all(map(math.isfinite, numbers)):
            raise ValueError("nothing can be computed with its time or its numbers")
        slot = None
        if "_end_s" in found:
            source = found.pop("_node", ""), found.pop("_method", "")
            slot = Slot(*source, float(found.pop("_start_s")), float(found.pop("_end_s")))
        return cls(
            id=int(found.pop("_id")),
            slot=slot,
            typed=set(found.pop("_typed", "").splitlines()),
            inferred=bool(found.pop("_inferred", "")),
            subject=found.pop("_subject", ""),
            corrected=found.pop("_corrected", ""),
            launch=found.pop("_launch", ""),
            options=dict(parse_qsl(found.pop("_options", ""), keep_blank_values=True)),
            analysed=found,
        )


@dataclass(eq=False)
class Row:
    """One row of a study's table.

    `row[column]` is a cell's normalised text. The cell in `saved` stays exactly as it was read
    until it is assigned to.
    """

    saved: dict[str, str] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    own_time: datetime | None = None
    """The parsed `time` cell, or None if it agrees with the provenance."""
    has_unknown_key: bool = False
    """Whether the key in the `provenance` cell was not found, or is another row's."""

    def __getitem__(self, column: str) -> str:
        text = tidy(self.saved.get(column, ""))
        answer = truth(text) if column in _YES_OR_NO else None
        return text if answer is None else yes_or_no(answer)

    def __setitem__(self, column: str, text: str) -> None:
        self.saved[column] = as_cell(text)

    @property
    def id(self) -> int | None:
        """The test's original id or, if it has no provenance, the one in its `id` cell."""
        return self.shown_id if self.provenance.id is None else self.provenance.id

    @property
    def as_entered(self) -> tuple[int | None, str]:
        """The test's original id and subject, which identify it in old tables."""
        return self.id, self.provenance.subject or self["subject"]

    @property
    def shown_id(self) -> int | None:
        """The number in the `id` cell, which a person may have changed."""
        return math.floor(shown) if math.isfinite(shown := number(self["id"])) else None

    @property
    def time(self) -> datetime:
        """When the test ended, with its own offset or, if that is unknown, this computer's."""
        if self.own_time and self.own_time.tzinfo:
            return self.own_time
        zone = parse_offset(self["utc_offset"]) or self.provenance.zone
        return self.local_time.replace(tzinfo=zone).astimezone(zone)

    @property
    def local_time(self) -> datetime:
        """The local time at which the test ended, without an offset."""
        moment = self.own_time or datetime.fromisoformat(self.provenance.analysed["time"])
        return moment.replace(tzinfo=None)

    @property
    def reasons(self) -> str:
        """The `reason` cell, followed by the analysis's own reason if a person typed over it."""
        analysed_reason = "" if is_valid(self) else self.provenance.analysed.get("reason", "")
        return "; ".join(dict.fromkeys(filter(None, (self["reason"], tidy(analysed_reason)))))

    @property
    def typed_over(self) -> str:
        """A description of the results that a person replaced, as in `sbp 131 typed over 137.8`."""
        analysed, formatted = self.provenance.analysed, self._rounded_by_format()
        typed = (c for c in MEASURES if analysed.get(c) and self._is_typed(c, formatted))
        differing = (c for c in typed if quantity(self[c]) != quantity(analysed[c]))
        return ", ".join(f"{c} {self[c]} typed over {analysed[c]}" for c in differing)

    def write_analysed(self, fresh: Mapping[str, str]) -> None:
        """Write an analysis's cells into the row, except where a person has typed."""
        known, formatted = self.provenance, self._rounded_by_format()
        typed = {column for column in fresh if self._is_typed(column, formatted)}
        if "reason" in typed - known.typed and not is_valid(self):
            typed.add("valid")  # typing a reason for a rejection confirms that rejection
        for column, text in fresh.items():
            changed = text != known.analysed.get(column, "")
            # An emptied cell is filled again, except for the reason of a test that was made valid.
            emptied = not self[column] and not (column == "reason" and is_valid(self))
            if column not in typed and (changed or emptied or column in formatted):
                self[column] = text
        known.analysed.update(fresh)
        known.typed = (known.typed - fresh.keys()) | typed

    def _is_typed(self, column: str, formatted: set[str]) -> bool:
        """Return whether a person changed the cell, as opposed to a spreadsheet rounding it."""
        known, text = self.provenance, self[column]
        if not text or (known.inferred and column not in (*FIELDS, *known.analysed)):
            return False
        original = tidy(known.analysed.get(column, ""))
        is_slight = self._rounded_to(column) is not None and math.isclose(
            number(text), number(original), rel_tol=_SLIGHT_ROUNDING
        )
        return column in known.typed or not (text == original or is_slight or column in formatted)

    def _rounded_by_format(self) -> set[str]:
        """Return the columns that a spreadsheet's cell format has rounded, however coarsely.

        The sign of a format is that many cells are rounded to the same digit.
        """
        by_last_digit = defaultdict(set)
        for column, original in self.provenance.analysed.items():
            digit = self._rounded_to(column)
            if digit is not None and number(self[column]) != number(original):
                by_last_digit[digit].add(column)
        return {
            c for alike in by_last_digit.values() if len(alike) >= _ROUNDED_ALIKE for c in alike
        }

    def _rounded_to(self, column: str) -> int | None:
        """Return the power of ten to which the cell rounds the analysis's value, if it does."""
        shown, original = quantity(self[column]), self.provenance.analysed.get(column, "")
        if shown and not shown[1] and matches_original(self[column], original):
            return int(shown[0].as_tuple().exponent)
        return None


def is_valid(test: Row) -> bool:
    return test["valid"] == "yes"


def conditions_among(tests: Sequence[Row]) -> list[str]:
    """Return the extra columns that hold text, such as a sweep's direction or a person's label."""
    extra = ((name, test[name]) for test in tests for name in test.saved if name not in FIELDS)
    return [*dict.fromkeys(name for name, text in extra if text and not quantity(text))]


def numbers_of(test: Row) -> Point:
    """Return the test's numeric cells by lower-case column name, with its original id as `id`."""
    found = {
        name.lower(): number(test[name], name) for name in test.saved if name not in _TEXT_COLUMNS
    }
    found["id"] = math.nan if test.id is None else test.id
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def cells_at(values: Iterable[Value], time: float, taken: Iterable[str]) -> dict[str, str]:
    """Return a cell for each of a procedure's values, as it stood at `time`.

    A value named like a standard column or one in `taken` gets the prefix `value_`.
    """
    others = {name.lower() for name in (*FIELDS, *taken)}
    in_order = sorted((value for value in values if value.time <= time), key=lambda v: v.time)
    latest = {value.name: value.text for value in in_order}
    return {
        f"value_{name}" if name.lower() in others else name: text
        for name, text in latest.items()
        if text
    }


def earlier_answers(tests: Sequence[Row], subject: str, *, simulated: bool) -> dict[str, str]:
    """Return the subject's latest entry in each extra column.

    Simulated tests count only if `simulated` is true, so a real visit never gets their answers.
    """
    own = [t for t in tests if t["subject"] == subject and (simulated or t["simulated"] != "yes")]
    return {
        column.removeprefix("value_"): test[column]
        for test in sorted(own, key=lambda test: test.time)
        for column in test.saved
        if test[column] and column not in FIELDS
    }


def as_records(tests: Iterable[Row]) -> list[Record]:
    """Return the tests in time order, as the records that fits and statistics take."""
    return [
        Record(
            numbers_of(test),
            {name.lower(): test[name] for name in test.saved}
            | {"valid": yes_or_no(is_valid(test))},
            test.time,
        )
        for test in sorted(tests, key=lambda test: (test.time, test.id or 0))
    ]


def study_records(tests: Iterable[Row]) -> list[Record]:
    """Return the valid tests as records, in time order."""
    return as_records(filter(is_valid, tests))
