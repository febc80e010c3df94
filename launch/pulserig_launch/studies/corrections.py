"""A person's corrections to a test: rejecting it, trimming its ends, or excluding stretches."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pulserig import InputError, Series, Signals
from pulserig.recording.span import WHOLE, Span
from pulserig_launch.studies.matching import has_vanished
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
    """The stretch of a test to keep, and the stretches to exclude from it.

    Times are in seconds on the clock of the test's recording or file.
    """

    trim: Span = WHOLE
    excluded: tuple[Span, ...] = ()

    @classmethod
    def of(cls, test: Row) -> "Correction":
        """Parse the correction in a test's row. Raise InputError if a cell is not understood."""
        try:
            return cls.parse(test["trim"], test["exclude"])
        except InputError as error:
            applied = test.provenance.corrected
            before = f" The correction last applied is: {applied}." if applied else ""
            raise InputError(f"{error}{before}") from None

    @classmethod
    def parse(cls, trim: str, exclude: str) -> "Correction":
        """Parse the text of a `trim` and an `exclude` cell, such as `12 to 45`."""
        kept, excluded = _parse_stretches(trim, "trim"), _parse_stretches(exclude, "exclude")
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
        """The `trim` and `exclude` cells. They use `to`, as a spreadsheet makes a date of `3-5`."""
        return {
            "trim": "" if self.trim == WHOLE else _format_span(self.trim),
            "exclude": "; ".join(map(_format_span, self.excluded)),
        }

    def followed_by(self, later: "Correction") -> "Correction":
        """Combine two corrections. A later trim replaces the earlier, and exclusions add up."""
        trim = self.trim if later.trim == WHOLE else later.trim
        return Correction(trim, tuple(dict.fromkeys((*self.excluded, *later.excluded))))

    def apply(self, signals: Signals, extent: Span) -> Signals:
        """Return the signals trimmed, and with a gap for each excluded stretch.

        `extent` is the span of the whole test. Raises InputError if a stretch lies outside it, or
        if nothing is left of a signal.
        """
        lasts = f"the test, which lasts from {extent.start:.1f} to {extent.end:.1f} s"
        for span in (self.trim, *self.excluded):
            if span.end <= extent.start or span.start >= extent.end:
                raise InputError(
                    f"{_format_span(span)} s lies outside {lasts}. "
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
    """Return whether the test's `trim` or `exclude` has changed since it was last analysed.

    If its key is unknown, nothing tells, and they are taken to have been applied.
    """
    try:
        is_applied = str(Correction.of(test)) == test.provenance.corrected or test.has_unknown_key
    except InputError:
        return True
    return not is_applied and not has_vanished(test)


def is_rejected(test: Row) -> bool:
    """Return whether a person made the test invalid, whatever the analysis says."""
    known = test.provenance
    return not is_valid(test) and ("valid" in known.typed or known.analysed.get("valid") == "yes")


def reject(test: Row) -> None:
    """Mark the test invalid, so that it stays so through any re-analysis."""
    test["valid"] = "no"
    test.provenance.typed.add("valid")


def undo(test: Row) -> None:
    """Take back a test's rejection, and empty its `trim`, `exclude` and `correction` cells."""
    if is_rejected(test):
        test["valid"] = test.provenance.analysed["valid"]
        test.provenance.typed.discard("valid")
    test["trim"] = test["exclude"] = test["correction"] = ""


def described(test: Row) -> str:
    """Describe what a person did to the test, as in `rejected, trim 12 to 45: she coughed`."""
    done = ["rejected"] if is_rejected(test) else []
    done += [f"{column} {test[column]}" for column in ("trim", "exclude") if test[column]]
    done += filter(None, [test.typed_over])
    return ": ".join(filter(None, (", ".join(done), test["correction"])))


def correction_warnings(tests: Sequence[Row]) -> Iterator[str]:
    """Yield warnings of corrections that cannot be parsed or have not been applied yet."""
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


def _parse_stretches(cell: str, column: str) -> list[Span]:
    """Parse the stretches in a cell. `column` names it in errors."""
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
    """Parse seconds, rounded to the digits that the table keeps."""
    return float(format(float(text.replace(",", ".")), _AS_SAVED))


def _format_span(span: Span) -> str:
    return f"{span.start:{_AS_SAVED}} to {span.end:{_AS_SAVED}}"
