"""A study's tests with their corrected signals and findings, for plots, exports and corrections."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pulserig import Finding, InputError, Signals
from pulserig.recording.span import Span
from pulserig_calibration.studies.corrections import Correction, is_pending
from pulserig_calibration.studies.files import Entry
from pulserig_calibration.studies.provenance import Slot
from pulserig_calibration.studies.revision import (
    has_numbers_of,
    has_unknown_settings,
    heirs_among,
    renew,
)
from pulserig_calibration.studies.rows import Row
from pulserig_calibration.studies.runs import Result, cells_of
from pulserig_launch.study_files import reanalyse_file
from pulserig_launch.study_setups import Setup
from pulserig_launch.study_sources import Analysed, Measurement, extent_of, replayed

_NO_SIGNALS = (
    "it has no signals of its own to trim or exclude, as a mean of readings or a failed run has "
    "none. Reject it, or correct the tests that it comes from."
)
_UNKNOWN_SETTINGS = (
    "its numbers are not those in its recording, and the release that wrote them did not keep "
    "the settings behind them, so a correction would lose them. First run `study reanalyze` with "
    "the options of that time, such as --subject ID --set NODE.calibration=NAME."
)


@dataclass(frozen=True)
class Examined:
    test: Row
    signals: Signals = field(default_factory=dict)
    """By role, on the recording's or file's clock: trimmed, and with a gap for each exclusion."""
    finding: Finding | None = None
    """None if there is a `trouble`, or if no method measured it, as with a failed run."""
    trouble: str = ""
    """Why it could not be analysed."""
    source: Analysed | None = None
    result: Result | None = None

    @property
    def uncorrected(self) -> Measurement | None:
        return (
            self.source.measurements.get(self.result.slot) if self.source and self.result else None
        )

    @property
    def differs_from_table(self) -> bool:
        """As it may if another release wrote the table, or if a correction is pending."""
        return bool(self.result and not has_numbers_of(self.test, self.result))

    def update_row(self) -> None:
        """Give the test's row this result.

        Raises InputError if the test could not be analysed, or not with the settings of its row.
        """
        if self.trouble:
            raise InputError(f"test {self.test['id']}: {self.trouble}")
        if self.source and has_unknown_settings(self.test, self.source.run):
            raise InputError(f"test {self.test['id']}: {_UNKNOWN_SETTINGS}")
        if self.source and self.result:
            renew(self.test, self.source.run, self.result, self.source.fitted_ids)
        self.test.provenance.corrected = str(Correction.of(self.test))


def analyse(path: Path, subject: str, setup: Setup, wanted: Sequence[Row]) -> Analysed:
    """A recording or a file of a study. The `wanted` tests can be examined in it afterwards."""
    if entry := Entry.beside(path):
        return reanalyse_file(path, entry, subject, setup)
    return replayed(path, subject, setup, [s for test in wanted if (s := test.provenance.slot)])


def examine_in(
    source: Analysed, tests: Sequence[Row], entered: Collection[Slot]
) -> Iterator[Examined]:
    """`entered` are all the tests that the study ever had of this source."""
    heirs = heirs_among(source.results, entered, source.run)
    results = {heirs.get(result.slot): result for result in source.results}
    for test in tests:
        slot = test.provenance.slot
        examined = Examined(test, source=source, result=results.get(slot) if slot else None)
        try:
            yield _corrected(examined)
        except InputError as error:
            yield replace(examined, trouble=str(error))


def _corrected(examined: Examined) -> Examined:
    correction, result = Correction.of(examined.test), examined.result
    if not (result and (measured := examined.uncorrected)):
        if is_pending(examined.test) or (correction and result):
            raise InputError(_NO_SIGNALS)
        return examined
    if correction:
        slot, seen, trim = result.slot, extent_of(measured.signals), correction.trim
        whole = Span(min(slot.start_s, seen.start), max(slot.end_s, seen.end))
        measured = measured.on(correction.apply(measured.signals, whole))
        kept_s = max(min(slot.end_s, trim.end) - max(slot.start_s, trim.start), 0)
        duration_s = round(kept_s, 1) if "duration_s" in result.cells else None
        result = Result(slot, cells_of(measured.finding.result, duration_s))
    return replace(examined, signals=measured.signals, finding=measured.finding, result=result)
