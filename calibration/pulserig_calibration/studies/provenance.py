"""What pulserig remembers of a row, in a cell of that row."""

import math
from dataclasses import dataclass, field
from datetime import MAXYEAR, MINYEAR, datetime, timezone
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from pulserig.messages import RUN
from pulserig_calibration.studies.moments import offset_in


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
