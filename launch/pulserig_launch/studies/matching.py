"""Enter a run's results in a study, and later give each row the new result of the same test."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from pulserig_calibration.tables.cells import quantity, says_the_same, tidy, yes_or_no
from pulserig_calibration.tables.datetimes import OFFSET_STEP, is_respelling, time_cells
from pulserig_launch.studies.folder import Ledger
from pulserig_launch.studies.model import MEASURES, WHOLE_RUN, Provenance, Row, Slot
from pulserig_launch.studies.recordings import RecordedRun, Result
from pulserig_launch.studies.references import attach, heart_rate_objection, pair

VANISHED = "re-analysis gave no result"

Source = tuple[str, str]

_TRAITS: tuple[Callable[[Source], str], ...] = (
    lambda source: source[1],  # its node was renamed
    lambda source: source[0],  # another method works under its name
    lambda _: "",  # one node was swapped for one other
)


def enter(
    run: RecordedRun, recording: str, subject: str, comment: str, ledger: Ledger
) -> list[Row]:
    """A run without a result is entered too, as an invalid test."""
    ledger.slots.pop(recording, None)
    rows = [
        _new_row(result, run.moment(run.end_of(result.slot)), recording, subject, ledger)
        for result in run.judge(run.results)
    ]
    for row in rows:
        row["comment"] = comment
    attach(pair(rows, run.references), rows)
    return rows


def revise(
    rows: Sequence[Row],
    chosen: Sequence[Row],
    subject: str,
    run: RecordedRun,
    results: Sequence[Result],
    fitted_ids: Mapping[str, Collection[float]],
    ledger: Ledger,
) -> list[Row]:
    """Update the `chosen` of one recording's `rows`. Returns `subject`'s rows for new tests.

    `fitted_ids` has, by node, the tests that its calibration was fitted on.
    """
    recording = rows[0]["recording"]
    filled = _give_empty_row_a_result(rows, run, results, ledger)
    present = {row.provenance.slot: row for row in rows if row.provenance.slot}
    entered = {*present, *ledger.slots.get(recording, ()), *(slot for slot, _ in run.results)}
    heirs = heirs_among(results, entered, run)
    deleted = entered - present.keys()
    # Each outcome is for the test of this slot or, with None, for a new one.
    outcomes: list[tuple[Slot | None, Result]] = [
        (heirs.get(slot), Result(slot, cells))
        for slot, cells in results
        if slot in heirs or _overlaps_any(slot, present) or not _overlaps_any(slot, deleted)
    ]
    for slot in entered - {*heirs.values(), WHOLE_RUN}:
        cells = {"method": slot.method, "valid": "no", "reason": VANISHED}
        outcomes.append((slot, Result(slot, cells)))
    judged = run.judge([result for _, result in outcomes])
    tests = [test for test, _ in outcomes] + [WHOLE_RUN if WHOLE_RUN in entered else None]
    new, to_update = [], {row.provenance.slot: row for row in chosen}
    for test, result in zip(tests, judged, strict=False):
        end_s = run.end_of(result.slot)
        own = present.get(test) if test else None
        nearest = own or present[min(present, key=lambda slot: abs(slot.end_s - end_s))]
        # The rows know the offset, also of an old recording and after the clocks changed.
        moment = run.moment(end_s).astimezone(nearest.provenance.zone)
        if not test:
            new.append(_new_row(result, moment, recording, subject, ledger))
        elif row := to_update.get(test):
            _update(row, result.cells | time_cells(moment), fitted_ids.get(result.slot.node, ()))
    attach(pair([*rows, *new], run.references), [*filled, *new])
    return new


def renew(
    row: Row, run: RecordedRun, result: Result, fitted_ids: Mapping[str, Collection[float]]
) -> None:
    """As `revise`, for one test whose result has not moved."""
    when = {name: row.provenance.analysed.get(name, "") for name in ("time", "utc_offset")}
    _update(row, run.judge([result])[0].cells | when, fitted_ids.get(result.slot.node, ()))


def heirs_among(
    results: Sequence[Result], entered: Collection[Slot], run: RecordedRun
) -> dict[Slot, Slot]:
    """For the slot of a new result, the test that it is: one that was entered, or recorded."""
    tests = {*entered, *(slot for slot, _ in run.results)} - {WHOLE_RUN}
    return match(tests, [slot for slot, _ in results])


def match(old: Collection[Slot], new: Collection[Slot]) -> dict[Slot, Slot]:
    """For a new slot, the old one that is the same test: of its source, and over its seconds."""
    sources = _successors({slot.source for slot in old}, {slot.source for slot in new})
    by_end = sorted(new, key=lambda slot: slot.end_s)
    ends = [slot.end_s for slot in by_end]
    longest_s = max((slot.end_s - slot.start_s for slot in new), default=0.0)

    def near(slot: Slot) -> list[Slot]:
        return by_end[bisect_left(ends, slot.start_s) : bisect_right(ends, slot.end_s + longest_s)]

    candidates = sorted(
        (abs(before.end_s - after.end_s), before, after)
        for before in old
        for after in near(before)
        if sources.get(before.source) == after.source and before.overlaps(after)
    )
    heirs: dict[Slot, Slot] = {}
    taken = set()
    for _, before, after in candidates:
        if after not in heirs and before not in taken:
            heirs[after] = before
            taken.add(before)
    return heirs


def is_test_of(row: Row, run: RecordedRun) -> bool:
    """Return whether the row has the time, the method and the numbers of a result of this run."""
    known = row.provenance

    def is_on_time(exact: datetime) -> bool:
        if known.slot and known.time:
            return is_respelling(known.time, exact)
        # Without its recording, nothing says in which zone a row of format 1 was made.
        apart = row.local_time - exact.replace(tzinfo=None)
        offset = round(apart / OFFSET_STEP) * OFFSET_STEP
        return abs(offset) <= timedelta(days=1) and is_respelling(row.local_time, exact + offset)

    return any(
        is_on_time(run.moment(run.end_of(slot)))
        and row["method"] == slot.method
        and (known.corrected or _shared_numbers_agree(row.saved | known.analysed, cells))
        for slot, cells in run.judge(run.results)
    )


def has_numbers_of(row: Row, result: Result) -> bool:
    """Return whether the row's last analysis gave this result's numbers.

    A feature that only one of them has does not count, since releases add features.
    """
    analysed, cells = row.provenance.analysed, result.cells
    return _shared_numbers_agree(analysed, cells) and all(
        bool(analysed.get(name)) == bool(cells.get(name)) for name in MEASURES
    )


def has_unknown_settings(row: Row, run: RecordedRun) -> bool:
    """Return whether the row's numbers come from settings that nothing has kept.

    Format 1 did not store the options of a re-analysis. Only the numbers show that there was one,
    by differing from those in the recording.
    """
    known = row.provenance
    if not known.inferred or known.slot in (None, WHOLE_RUN):
        return False
    return not any(r.slot == known.slot and has_numbers_of(row, r) for r in run.results)


def overruled(row: Row) -> list[str]:
    """The columns in which what a person typed stands against the analysis."""
    said = {c: (row[c], tidy(row.provenance.analysed.get(c, ""))) for c in row.provenance.typed}
    return sorted(c for c, (a, b) in said.items() if (quantity(a) or a) != (quantity(b) or b))


def _shared_numbers_agree(tabled: Mapping[str, str], exact: Mapping[str, str]) -> bool:
    shared = (name for name, text in exact.items() if quantity(text) and tabled.get(name))
    return all(says_the_same(tabled[name], exact[name]) for name in shared)


def _successors(old: set[Source], new: set[Source]) -> dict[Source, Source]:
    """A source that is gone is succeeded by a new one only where there is no choice."""
    successors = {source: source for source in old & new}
    for trait in _TRAITS:
        gone, come = old - successors.keys(), new - set(successors.values())
        for source in gone:
            rivals, heirs = (
                [s for s in side if trait(s) == trait(source)] for side in (gone, come)
            )
            if len(rivals) == len(heirs) == 1:
                successors[source] = heirs[0]
    return successors


def _give_empty_row_a_result(
    rows: Sequence[Row], run: RecordedRun, results: Sequence[Result], ledger: Ledger
) -> list[Row]:
    """A run's own row stood for the result that it now has, or for the one that its failure cut.

    That test takes the row over with what was typed in it, or stays deleted if the row is.
    """
    entered = ledger.slots.get(rows[0]["recording"], [])
    if WHOLE_RUN not in entered:
        return []
    tests = {*entered, *(slot for slot, _ in run.results)} - {WHOLE_RUN}
    known = match(tests, [slot for slot, _ in results])
    heirs = [slot for slot, _ in results if slot not in known and (not tests or run.spoils(slot))]
    if not heirs:
        return []
    entered[entered.index(WHOLE_RUN)] = heirs[0]
    filled = [row for row in rows if row.provenance.slot == WHOLE_RUN]
    for row in filled:
        row.provenance.slot = heirs[0]
    return filled


def _overlaps_any(slot: Slot, others: Iterable[Slot]) -> bool:
    return any(slot.overlaps(other) for other in others if other != WHOLE_RUN)


def _new_row(result: Result, moment: datetime, recording: str, subject: str, ledger: Ledger) -> Row:
    row = Row(provenance=Provenance(ledger.new_id(), result.slot, subject=tidy(subject)))
    row["id"], row["recording"], row["subject"] = str(row.id), recording, subject
    row.take(result.cells | time_cells(moment))
    return row


def _update(row: Row, cells: dict[str, str], fitted_ids: Collection[float]) -> None:
    cells = cells | {"fitted_on": yes_or_no(row.id in fitted_ids)}
    gone = dict.fromkeys(("reason", *row.provenance.analysed), "")
    row.take(gone | cells | heart_rate_objection(row, cells))
    row.provenance.inferred = False
