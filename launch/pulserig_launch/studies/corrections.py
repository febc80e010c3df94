"""What a person takes out of a test: all of it, its ends, or stretches within it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pulserig import InputError, Series, Signals
from pulserig.recording.span import WHOLE, Span
from pulserig_launch.studies.matching import VANISHED
from pulserig_launch.studies.model import Row, is_valid

_SECONDS = r"(\d+(?:[.,]\d+)?(?:e[-+]\d+)?)\s*s?"
_AS_SAVED = ".12g"
_STRETCH = re.compile(rf"'?{_SECONDS}\s*(?:to|\.\.|[-\u2010-\u2014])\s*{_SECONDS}", re.IGNORECASE)
_BETWEEN_STRETCHES = re.compile(r"[;\n]|,\s")
_MONTH = r"[^\W\d]{3,4}\.?"
_DATE_FORMS = (
    rf"\d\d?\.?[- /]?{_MONTH}([- /]\d+)?",  # 05-Mar
    rf"{_MONTH}[- /]\d+",  # Dec-45
    r"\d+(?P<mark>[-/.]) ?\d+(?P=mark) ?\d+( [\d:]+)?",  # 2026-03-05
    r"\d+/\d+|0\d-\d\d|\d+月\d+日",  # without the year
    r"\d{5}",  # days since 1900
)
_DATE = re.compile("|".join(_DATE_FORMS))


@dataclass(frozen=True)
class Correction:
    """In seconds on the clock of the test's recording or file."""

    trim: Span = WHOLE
    excluded: tuple[Span, ...] = ()

    @classmethod
    def of(cls, test: Row) -> "Correction":
        """As it stands in the table. Raises InputError if a cell cannot be understood."""
        try:
            return cls.parse(test["trim"], test["exclude"])
        except InputError as error:
            applied = test.provenance.corrected
            before = f" The correction last applied is: {applied}." if applied else ""
            raise InputError(f"{error}{before}") from None

    @classmethod
    def parse(cls, trim: str, exclude: str) -> "Correction":
        kept, excluded = _stretches(trim, "trim"), _stretches(exclude, "exclude")
        if len(kept) > 1:
            raise InputError(
                f"trim is '{trim}', but takes the one stretch to keep. Exclude what lies between."
            )
        return cls(kept[0] if kept else WHOLE, tuple(excluded))

    def __bool__(self) -> bool:
        return self != Correction()

    def __str__(self) -> str:
        return ", ".join(f"{column} {text}" for column, text in self.cells.items() if text)

    @property
    def cells(self) -> dict[str, str]:
        """With `to`, since a spreadsheet takes `3-5` for a date."""
        return {
            "trim": "" if self.trim == WHOLE else _spelled(self.trim),
            "exclude": "; ".join(map(_spelled, self.excluded)),
        }

    def followed_by(self, later: "Correction") -> "Correction":
        """A trim takes the place of the last one, and excluded stretches add up."""
        trim = self.trim if later.trim == WHOLE else later.trim
        return Correction(trim, tuple(dict.fromkeys((*self.excluded, *later.excluded))))

    def apply(self, signals: Signals, extent: Span) -> Signals:
        """An excluded stretch becomes a gap. `extent` is that of the whole test."""
        lasts = f"the test, which lasts from {extent.start:.1f} to {extent.end:.1f} s"
        for span in (self.trim, *self.excluded):
            if span.end <= extent.start or span.start >= extent.end:
                raise InputError(
                    f"{_spelled(span)} s lies outside {lasts}. "
                    "Count from the start of its recording or file."
                )
        kept = {role: self._kept_of(series) for role, series in signals.items()}
        if any(len(signals[role].times) and not len(kept[role].times) for role in signals):
            raise InputError(f"{self} leaves nothing of {lasts}. Keep more, or reject the test.")
        return kept

    def _kept_of(self, series: Series) -> Series:
        keep = (series.times >= self.trim.start) & (series.times <= self.trim.end)
        for span in self.excluded:
            keep[span.rows(series.times)] = False
        return replace(series, times=series.times[keep], values=series.values[keep])


def is_pending(test: Row) -> bool:
    """Whether its numbers come from another correction than the one that its cells give."""
    try:
        is_applied = str(Correction.of(test)) == test.provenance.corrected
    except InputError:
        return True
    return not is_applied and test.provenance.analysed.get("reason") != VANISHED


def is_rejected(test: Row) -> bool:
    """By a person, whatever the analysis says."""
    known = test.provenance
    return not is_valid(test) and ("valid" in known.typed or known.analysed.get("valid") == "yes")


def reject(test: Row) -> None:
    test["valid"] = "no"
    test.provenance.typed.add("valid")


def undo(test: Row) -> None:
    if is_rejected(test):
        test["valid"] = test.provenance.analysed["valid"]
        test.provenance.typed.discard("valid")
    test["trim"] = test["exclude"] = test["correction"] = ""


def described(test: Row) -> str:
    """As in `rejected, trim 12 to 45: she coughed`."""
    done = ["rejected"] if is_rejected(test) else []
    done += [f"{column} {test[column]}" for column in ("trim", "exclude") if test[column]]
    done += filter(None, [test.typed_over])
    return ": ".join(filter(None, (", ".join(done), test["correction"])))


def correction_doubts(tests: Sequence[Row]) -> Iterator[str]:
    waiting = []
    for test in filter(is_pending, tests):
        try:
            Correction.of(test)
        except InputError as error:
            yield f"test {test['id']}: {error}"
        else:
            waiting.append(test["id"])
    if waiting:
        yield (
            f"trim or exclude has changed in test {', '.join(waiting)}, and the table's numbers "
            "are from before. Apply it with `study correct STUDY ID` or `study reanalyze`."
        )


def _stretches(cell: str, column: str) -> list[Span]:
    if _DATE.fullmatch(cell):
        raise InputError(
            f"{column} is '{cell}', which looks like a date that a spreadsheet made of a stretch. "
            "Type it again as 12 to 45, which a spreadsheet leaves alone."
        )
    spans = []
    for text in filter(None, map(str.strip, _BETWEEN_STRETCHES.split(cell))):
        if not (found := _STRETCH.fullmatch(text)):
            raise InputError(
                f"{column} cannot be '{cell}'. Write seconds as 12 to 45, with ; between "
                "stretches. A column of your own needs another name."
            )
        start, end = map(_seconds, found.groups())
        if not start < end < math.inf:
            raise InputError(f"{column} cannot be '{cell}'. A stretch must end after it starts.")
        spans.append(Span(start, end))
    return spans


def _seconds(text: str) -> float:
    """To the digits that the table keeps."""
    return float(format(float(text.replace(",", ".")), _AS_SAVED))


def _spelled(span: Span) -> str:
    return f"{span.start:{_AS_SAVED}} to {span.end:{_AS_SAVED}}"
