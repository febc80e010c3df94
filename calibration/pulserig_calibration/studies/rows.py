"""One test's row, and the rule that keeps what a person typed into it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from pulserig.system.saving import as_cell
from pulserig_calibration.points import Point
from pulserig_calibration.studies.cells import (
    number,
    quantity,
    says_the_same,
    tidy,
    truth,
    yes_or_no,
)
from pulserig_calibration.studies.moments import offset_in
from pulserig_calibration.studies.provenance import Provenance

FIELDS = (
    *("id", "valid", "comment", "time", "subject", "method", "ref_sbp", "ref_dbp", "ref_hr"),
    *("sbp", "dbp", "map", "hr", "quality", "duration_s", "reason", "warnings", "fitted_on"),
    *("trim", "exclude", "correction"),
    *("simulated", "recording", "study_format", "utc_offset", "provenance"),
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
