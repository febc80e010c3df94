"""One test's row, what pulserig remembers of it, and the rule that keeps what a person typed."""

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
    number,
    quantity,
    says_the_same,
    tidy,
    truth,
    yes_or_no,
)
from pulserig_calibration.tables.columns import FIELDS
from pulserig_calibration.tables.datetimes import offset_in
from pulserig_calibration.tables.points import Point
from pulserig_calibration.tables.records import Record


class Slot(NamedTuple):
    """Which of a recording's tests this is: who measured, and over which seconds, when it was
    first entered. It stays the same when a re-analysis moves the result."""

    node: str
    method: str
    start_s: float
    end_s: float

    @property
    def source(self) -> tuple[str, str]:
        return self.node, self.method

    def overlaps(self, other: "Slot") -> bool:
        """By half of the shorter at least, since neighbours touch."""
        shared = min(self.end_s, other.end_s) - max(self.start_s, other.start_s)
        return shared >= min(self.end_s - self.start_s, other.end_s - other.start_s) / 2


WHOLE_RUN = Slot(RUN, "", 0.0, 0.0)
"""Of the row for a run that gave no result, or whose failure spoils none of its results."""


@dataclass
class Provenance:
    """What pulserig remembers of a row. It is a cell of that row, so it goes where the row goes."""

    id: int | None = None
    """As it was entered. Calibrations remember this one, so the column may be renumbered."""
    slot: Slot | None = None
    analysed: dict[str, str] = field(default_factory=dict)
    """The cells as the analysis last gave them. One that differs was typed."""
    typed: set[str] = field(default_factory=set)
    """Columns that stay a person's, even while the analysis happens to agree."""
    inferred: bool = False
    """From the recording, so `analysed` may lack features that a re-analysis has added."""
    subject: str = ""
    """As it was entered."""
    corrected: str = ""
    """The correction under which `analysed` came about."""
    launch: str = ""
    """The `--launch` of its last re-analysis. It is only ever named, never opened."""
    options: dict[str, str] = field(default_factory=dict)
    """The `--set` of that re-analysis."""

    @property
    def time(self) -> datetime | None:
        text = self.analysed.get("time")
        return datetime.fromisoformat(text).replace(tzinfo=self.zone) if text else None

    @property
    def zone(self) -> timezone | None:
        return offset_in(self.analysed.get("utc_offset", ""))

    def __str__(self) -> str:
        """Plain ASCII without separators or quotes, which every way of saving a table keeps."""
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
    def parse(cls, cell: str) -> "Provenance":
        """Raises ValueError or KeyError if the cell is damaged."""
        if not cell:
            return cls()
        found = dict(parse_qsl(cell, strict_parsing=True))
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


MEASURES = ("sbp", "dbp", "map", "hr", "quality")

_YES_OR_NO = ("valid", "fitted_on", "simulated")
_WORDS = (
    *("subject", "comment", "reason", "warnings", "time", "recording"),
    *("trim", "exclude", "correction"),
)
_SLIGHT = 0.01  # a rounding that changes a number by more than this share may be a correction
_ROUNDED_ALIKE = 4  # a person corrects a number or a reading's three; a cell format rounds many


@dataclass(eq=False)
class Row:
    """`row[column]` is what a cell says. The cell itself stays as saved until it is set."""

    saved: dict[str, str] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)
    own_time: datetime | None = None
    """What the `time` cell says, unless that is the time which the provenance has."""

    def __getitem__(self, column: str) -> str:
        text = tidy(self.saved.get(column, ""))
        answer = truth(text) if column in _YES_OR_NO else None
        return text if answer is None else yes_or_no(answer)

    def __setitem__(self, column: str, text: str) -> None:
        self.saved[column] = as_cell(text)

    @property
    def id(self) -> int | None:
        return self.shown_id if self.provenance.id is None else self.provenance.id

    @property
    def as_entered(self) -> tuple[int | None, str]:
        """The id and the subject that the test was entered with, which find it in old tables."""
        return self.id, self.provenance.subject or self["subject"]

    @property
    def shown_id(self) -> int | None:
        return math.floor(shown) if math.isfinite(shown := number(self["id"])) else None

    @property
    def time(self) -> datetime:
        """With its offset, or where that is unknown with this computer's."""
        if self.own_time and self.own_time.tzinfo:
            return self.own_time
        zone = offset_in(self["utc_offset"]) or self.provenance.zone
        return self.local_time.replace(tzinfo=zone).astimezone(zone)

    @property
    def local_time(self) -> datetime:
        """As the clock on the wall showed it."""
        moment = self.own_time or datetime.fromisoformat(self.provenance.analysed["time"])
        return moment.replace(tzinfo=None)

    @property
    def reasons(self) -> str:
        """The `reason` cell, and the analysis's own objection if a person typed over it."""
        objection = "" if is_valid(self) else self.provenance.analysed.get("reason", "")
        return "; ".join(dict.fromkeys(filter(None, (self["reason"], tidy(objection)))))

    @property
    def typed_over(self) -> str:
        """The results that a person replaced, as in `sbp 131 typed over 137.8`."""
        analysed, formatted = self.provenance.analysed, self._formatted()
        typed = (c for c in MEASURES if analysed.get(c) and self._is_typed(c, formatted))
        differing = (c for c in typed if quantity(self[c]) != quantity(analysed[c]))
        return ", ".join(f"{c} {self[c]} typed over {analysed[c]}" for c in differing)

    def take(self, fresh: Mapping[str, str]) -> None:
        """Write the analysis's cells, except over what a person typed."""
        known, formatted = self.provenance, self._formatted()
        typed = {column for column in fresh if self._is_typed(column, formatted)}
        if "reason" in typed - known.typed and not is_valid(self):
            typed.add("valid")  # whoever words the reason for a rejection stands behind it
        for column, text in fresh.items():
            changed = text != known.analysed.get(column, "")
            # An emptied cell is handed back, but a test made valid does not want its old reason.
            emptied = not self[column] and not (column == "reason" and is_valid(self))
            if column not in typed and (changed or emptied or column in formatted):
                self[column] = text
        known.analysed.update(fresh)
        known.typed = (known.typed - fresh.keys()) | typed

    def _is_typed(self, column: str, formatted: set[str]) -> bool:
        known, text = self.provenance, self[column]
        if not text or (known.inferred and column not in (*FIELDS, *known.analysed)):
            return False
        original = tidy(known.analysed.get(column, ""))
        is_slight = self._rounded_to(column) is not None and math.isclose(
            number(text), number(original), rel_tol=_SLIGHT
        )
        return column in known.typed or not (text == original or is_slight or column in formatted)

    def _formatted(self) -> set[str]:
        """The columns that a cell format rounded, however coarsely: many, and to one digit."""
        by_last_digit = defaultdict(set)
        for column, original in self.provenance.analysed.items():
            digit = self._rounded_to(column)
            if digit is not None and number(self[column]) != number(original):
                by_last_digit[digit].add(column)
        return {
            c for alike in by_last_digit.values() if len(alike) >= _ROUNDED_ALIKE for c in alike
        }

    def _rounded_to(self, column: str) -> int | None:
        """The last digit's power of ten, if a spreadsheet could have made the cell of ours."""
        shown, original = quantity(self[column]), self.provenance.analysed.get(column, "")
        if shown and not shown[1] and says_the_same(self[column], original):
            return int(shown[0].as_tuple().exponent)
        return None


def is_valid(test: Row) -> bool:
    return test["valid"] == "yes"


def conditions_among(tests: Sequence[Row]) -> list[str]:
    """The further columns that hold words: a sweep's direction, an answer, a person's label."""
    further = ((name, test[name]) for test in tests for name in test.saved if name not in FIELDS)
    return [*dict.fromkeys(name for name, text in further if text and not quantity(text))]


def numbers_of(test: Row) -> Point:
    found = {name.lower(): number(test[name], name) for name in test.saved if name not in _WORDS}
    found["id"] = math.nan if test.id is None else test.id
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def cells_at(values: Iterable[Value], time: float, taken: Iterable[str]) -> dict[str, str]:
    """Those in force at `time`. One that is named like another column gets a prefix."""
    others = {name.lower() for name in (*FIELDS, *taken)}
    in_order = sorted((value for value in values if value.time <= time), key=lambda v: v.time)
    latest = {value.name: value.text for value in in_order}
    return {
        f"value_{name}" if name.lower() in others else name: text
        for name, text in latest.items()
        if text
    }


def earlier_answers(tests: Sequence[Row], subject: str, *, simulated: bool) -> dict[str, str]:
    """The subject's latest in each column. A rehearsal's never serve a real visit."""
    own = [t for t in tests if t["subject"] == subject and (simulated or t["simulated"] != "yes")]
    return {
        column.removeprefix("value_"): test[column]
        for test in sorted(own, key=lambda test: test.time)
        for column in test.saved
        if test[column] and column not in FIELDS
    }


def as_records(tests: Iterable[Row]) -> list[Record]:
    """Return the tests in the order of time, in the shape that fits and statistics take."""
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
    """Return the valid tests as records, in the order of time."""
    return as_records(filter(is_valid, tests))
