"""Make rows for a run's results, and match the results of a re-analysis to existing rows."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import datetime, timedelta

from pulserig_calibration.tables.cells import matches_original, quantity, tidy, yes_or_no
from pulserig_calibration.tables.datetimes import OFFSET_STEP, is_same_time, time_cells
from pulserig_launch.studies.folder import Ledger
from pulserig_launch.studies.model import MEASURES, WHOLE_RUN, Provenance, Row, Slot
from pulserig_launch.studies.recordings import RecordedRun, Result
from pulserig_launch.studies.references import attach, heart_rate_rejection, pair

VANISHED = "re-analysis gave no result"

_Source = tuple[str, str]
"""The node and the method that gave a result."""

_TRAITS: tuple[Callable[[_Source], str], ...] = (
    lambda source: source[1],  # its node was renamed
    lambda source: source[0],  # its node now runs another method
    lambda _: "",  # one node was swapped for one other
)
"""What a source may share with the one that replaced it, in the order in which to try them."""


def enter(
    run: RecordedRun, recording: str, subject: str, comment: str, ledger: Ledger
) -> list[Row]:
    """Return a new row for each result of a run. A run without any gets one invalid row."""
    ledger.slots.pop(recording, None)
    rows = [
        _new_row(result, run.moment(run.end_of(result.slot)), recording, subject, ledger)
        for result in run.complete(run.results)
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
    """Update one recording's rows from a re-analysis, and return rows for any new tests.

    `rows` are all of the recording's rows, of which only those in `chosen` are updated. New rows
    belong to `subject`, and deleted tests stay deleted. `fitted_ids` gives, for each node, the ids
    of the tests that its calibration was fitted on.
    """
    recording = rows[0]["recording"]
    filled = _convert_whole_run_row(rows, run, results, ledger)
    present = {row.provenance.slot: row for row in rows if row.provenance.slot}
    entered = {*present, *ledger.slots.get(recording, ()), *(slot for slot, _ in run.results)}
    matches = match_results(results, entered, run)
    deleted = entered - present.keys()
    # Each result is paired with the slot of its existing test, or with None if it is new.
    outcomes: list[tuple[Slot | None, Result]] = [
        (matches.get(slot), Result(slot, cells))
        for slot, cells in results
        if slot in matches or _overlaps_any(slot, present) or not _overlaps_any(slot, deleted)
    ]
    for slot in entered - {*matches.values(), WHOLE_RUN}:
        cells = {"method": slot.method, "valid": "no", "reason": VANISHED}
        outcomes.append((slot, Result(slot, cells)))
    completed = run.complete([result for _, result in outcomes])
    tests = [test for test, _ in outcomes] + [WHOLE_RUN if WHOLE_RUN in entered else None]
    new, to_update = [], {row.provenance.slot: row for row in chosen}
    for test, result in zip(tests, completed, strict=False):
        end_s = run.end_of(result.slot)
        own = present.get(test) if test else None
        nearest = own or present[min(present, key=lambda slot: abs(slot.end_s - end_s))]
        # Take the offset from the rows: an old recording has none, and the clocks may have changed.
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
    """Update one row from a new result of the same test, keeping its time."""
    when = {name: row.provenance.analysed.get(name, "") for name in ("time", "utc_offset")}
    _update(row, run.complete([result])[0].cells | when, fitted_ids.get(result.slot.node, ()))


def match_results(
    results: Sequence[Result], entered: Collection[Slot], run: RecordedRun
) -> dict[Slot, Slot]:
    """Map each new result's slot to that of the same test among those entered or recorded."""
    tests = {*entered, *(slot for slot, _ in run.results)} - {WHOLE_RUN}
    return match(tests, [slot for slot, _ in results])


def match(old: Collection[Slot], new: Collection[Slot]) -> dict[Slot, Slot]:
    """Map each new slot to the old slot of the same test, if there is one.

    The two must overlap and have the same source, or one that replaced it. The pairs whose ends are
    closest are matched first.
    """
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
    matches: dict[Slot, Slot] = {}
    taken = set()
    for _, before, after in candidates:
        if after not in matches and before not in taken:
            matches[after] = before
            taken.add(before)
    return matches


def is_test_of(row: Row, run: RecordedRun) -> bool:
    """Return whether the row has the time, the method and the numbers of a result of this run."""
    known = row.provenance

    def is_on_time(exact: datetime) -> bool:
        if known.slot and known.time:
            return is_same_time(known.time, exact)
        # Without its recording, nothing says in which zone a row of format 1 was made.
        apart = row.local_time - exact.replace(tzinfo=None)
        offset = round(apart / OFFSET_STEP) * OFFSET_STEP
        return abs(offset) <= timedelta(days=1) and is_same_time(row.local_time, exact + offset)

    return any(
        is_on_time(run.moment(run.end_of(slot)))
        and row["method"] == slot.method
        and (known.corrected or _shared_numbers_agree(row.saved | known.analysed, cells))
        for slot, cells in run.complete(run.results)
    )


def has_vanished(row: Row) -> bool:
    """Return whether the last analysis of the test's recording no longer gave its result."""
    return row.provenance.analysed.get("reason") == VANISHED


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


def overridden_columns(row: Row) -> list[str]:
    """Return the columns in which a person's entry differs from the analysis's value."""
    said = {c: (row[c], tidy(row.provenance.analysed.get(c, ""))) for c in row.provenance.typed}
    return sorted(c for c, (a, b) in said.items() if (quantity(a) or a) != (quantity(b) or b))


def _shared_numbers_agree(tabled: Mapping[str, str], exact: Mapping[str, str]) -> bool:
    shared = (name for name, text in exact.items() if quantity(text) and tabled.get(name))
    return all(matches_original(tabled[name], exact[name]) for name in shared)


def _successors(old: set[_Source], new: set[_Source]) -> dict[_Source, _Source]:
    """Map each old source to itself or, where only one is possible, to its replacement."""
    successors = {source: source for source in old & new}
    for trait in _TRAITS:
        gone, added = old - successors.keys(), new - set(successors.values())
        for source in gone:
            old_alike = [other for other in gone if trait(other) == trait(source)]
            new_alike = [other for other in added if trait(other) == trait(source)]
            if len(old_alike) == len(new_alike) == 1:
                successors[source] = new_alike[0]
    return successors


def _convert_whole_run_row(
    rows: Sequence[Row], run: RecordedRun, results: Sequence[Result], ledger: Ledger
) -> list[Row]:
    """Turn the row for a whole run into a test's row, if a re-analysis has found that test.

    That is the first result of a run that had none, or a new result that the run's failure spoils.
    The test keeps what was typed in the row, and stays deleted if the row was. Returns the rows
    that were changed.
    """
    entered = ledger.slots.get(rows[0]["recording"], [])
    if WHOLE_RUN not in entered:
        return []
    tests = {*entered, *(slot for slot, _ in run.results)} - {WHOLE_RUN}
    known = match(tests, [slot for slot, _ in results])
    matches = [slot for slot, _ in results if slot not in known and (not tests or run.spoils(slot))]
    if not matches:
        return []
    entered[entered.index(WHOLE_RUN)] = matches[0]
    filled = [row for row in rows if row.provenance.slot == WHOLE_RUN]
    for row in filled:
        row.provenance.slot = matches[0]
    return filled


def _overlaps_any(slot: Slot, others: Iterable[Slot]) -> bool:
    return any(slot.overlaps(other) for other in others if other != WHOLE_RUN)


def _new_row(result: Result, moment: datetime, recording: str, subject: str, ledger: Ledger) -> Row:
    row = Row(provenance=Provenance(ledger.new_id(), result.slot, subject=tidy(subject)))
    row["id"], row["recording"], row["subject"] = str(row.id), recording, subject
    row.write_analysed(result.cells | time_cells(moment))
    return row


def _update(row: Row, cells: dict[str, str], fitted_ids: Collection[float]) -> None:
    """Write a new result into a row, and empty the analysed cells that it no longer has."""
    cells = cells | {"fitted_on": yes_or_no(row.id in fitted_ids)}
    gone = dict.fromkeys(("reason", *row.provenance.analysed), "")
    row.write_analysed(gone | cells | heart_rate_rejection(row, cells))
    row.provenance.inferred = False
