"""Rebuild the provenance of rows that have none, as in format 1, from their recordings."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import NamedTuple

from pulserig import InputError, Recording
from pulserig_calibration.tables.cells import matches_original, number, yes_or_no
from pulserig_calibration.tables.datetimes import OFFSET_STEP, is_same_time, time_cells
from pulserig_launch.studies.folder import Ledger, located, recordings_in
from pulserig_launch.studies.matching import VANISHED
from pulserig_launch.studies.model import MEASURES, WHOLE_RUN, Provenance, Row, Slot, is_valid
from pulserig_launch.studies.recordings import NO_RESULT, RecordedRun, Result, read_run
from pulserig_launch.studies.references import HEART_RATES_DIFFER

_ANALYSED = (*MEASURES, "method", "duration_s", "warnings", "fitted_on", "simulated")
_REFUSAL = re.compile(r"[a-z][\w -]+: .{20,}")  # a short cause, and a sentence of advice
_SAMPLE_ROWS = 3  # rows that decide the offset, in case one's time was corrected by hand
_LONGEST_TEST = timedelta(minutes=15)
_LARGEST_OFFSET = timedelta(hours=14)


class _Mismatch(NamedTuple):
    """How badly a result matches a row. The fields are compared in order, and lower is better."""

    other_numbers: bool
    other_time: bool
    other_method: bool
    differences: int
    seconds: float


class Migration:
    """Matches rows without provenance to the results in their recordings.

    `reanalysed` says that the study may have been re-analysed, so that its rows may differ from the
    recorded results.
    """

    def __init__(self, folder: Path, warn: Callable[[str], None], *, reanalysed: bool) -> None:
        self._folder, self._warn, self._reanalysed = folder, warn, reanalysed
        self._runs: dict[Path, RecordedRun | None] = {}

    def count_used_ids(self, rows: Sequence[Row], entering: Collection[Path]) -> int:
        """Estimate how many ids a study without a ledger has used.

        Each recorded result got one, even if its row has been deleted since. The recordings in
        `entering` have none yet.
        """
        listed = {
            located(self._folder, row["recording"]).resolve() for row in rows if row["recording"]
        }
        if not listed:
            return 0
        beside = {path.resolve() for path in recordings_in(self._folder)}
        beside -= {path.resolve() for path in entering}
        return sum(len(run.results) or 1 for path in listed | beside if (run := self._run(path)))

    def add_provenance(self, rows: Sequence[Row], ledger: Ledger) -> None:
        """Give a provenance to each row that has no slot.

        A row whose recording is missing gets no slot, so it is tried again at the next change.
        """
        without_slot: dict[str, list[Row]] = {}
        for row in rows:
            if not row.provenance.slot:
                without_slot.setdefault(row["recording"], []).append(row)
        for name, own in without_slot.items():
            run = self._run(located(self._folder, name).resolve()) if name else None
            if run:
                run = _in_zone_of(own, run)
            matches = self._match(own, run) if run else {}
            for row in own:
                if run or not row.provenance.analysed:
                    self._add_provenance(row, run, matches.get(row), ledger)

    def _run(self, path: Path) -> RecordedRun | None:
        """Return a recording's run from a cache, or None if it cannot be read."""
        if path not in self._runs:
            self._runs[path] = None
            with suppress(InputError):
                self._runs[path] = read_run(Recording(path))
        return self._runs[path]

    def _match(self, rows: Sequence[Row], run: RecordedRun) -> dict[Row, Result]:
        """Pair rows with the run's results, best match first.

        Ties are broken by id, because ids were given in the order of the results.
        """
        ranked = sorted(
            (mismatch, row.id or 0, index, place)
            for place, row in enumerate(rows)
            for index, result in enumerate(run.results)
            if (mismatch := _mismatch(row, result, run))
        )
        taken: dict[Row, tuple[_Mismatch, int]] = {}
        free = set(range(len(run.results)))
        for mismatch, _, index, place in ranked:
            if rows[place] not in taken and index in free:
                taken[rows[place]] = mismatch, index
                free.remove(index)
        for mismatch, _, index, place in ranked:
            if index in free and taken[rows[place]][0] == mismatch:
                self._warn(
                    f"test {rows[place]['id']} fits several results of {rows[place]['recording']} "
                    "equally well, and is taken for the first. Check it after a re-analysis."
                )
        matches = {row: run.results[index] for row, (_, index) in taken.items()}
        left = sorted((row for row in rows if row not in taken), key=lambda row: row.id or 0)
        spare = [run.results[index] for index in sorted(free)]
        # Only a re-analysis adds rows. If there was none, the rows left over had their times
        # corrected by hand, and belong to the results left over.
        if not self._reanalysed and [r["method"] for r in left] == [r.slot.method for r in spare]:
            matches |= zip(left, spare, strict=True)
        return matches

    def _add_provenance(
        self, row: Row, run: RecordedRun | None, result: Result | None, ledger: Ledger
    ) -> None:
        """Build one row's provenance from its cells and from its recorded result, if it has one."""
        recorded = result.cells if result else {}
        time, slot = row.own_time or row.local_time, None
        is_typed = bool(time.tzinfo)  # format 1 wrote no offsets
        if run:
            slot = result.slot if result else _own_slot(row, run)
            exact = _time_of(slot, run)
            may_have_moved = not result or (self._reanalysed and not _is_identical(row, result))
            if is_same_time(time, exact):
                time = exact
            elif may_have_moved:
                time = time.replace(tzinfo=time.tzinfo or exact.tzinfo)
            else:
                time, is_typed = exact, True
        analysed = {name: row[name] for name in (*_ANALYSED, *recorded)}
        analysed |= self._infer_validity(row, run, recorded) | time_cells(time)
        row.provenance = Provenance(
            row.id or ledger.new_id(), slot, analysed, inferred=True, subject=row["subject"]
        )
        if not is_typed:
            row["time"], row.own_time = analysed["time"], None
        if not row["utc_offset"]:
            row["utc_offset"] = analysed["utc_offset"]

    def _infer_validity(
        self, row: Row, run: RecordedRun | None, recorded: dict[str, str]
    ) -> dict[str, str]:
        """Infer the `valid` and `reason` cells that the analysis wrote.

        A reason that the analysis cannot have given is taken to be typed by a person.
        """
        reason, has_numbers = row["reason"], any(row[name] for name in MEASURES)
        ours = (
            reason in (HEART_RATES_DIFFER, VANISHED, NO_RESULT, recorded.get("reason"))
            or bool(run and run.failure and reason.replace("\n", "; ").startswith(run.failure))
            or ((self._reanalysed or not run) and not has_numbers and bool(_REFUSAL.match(reason)))
        )
        was_read = has_numbers or recorded.get("valid", yes_or_no(is_valid(row))) == "yes"
        return {"valid": yes_or_no(was_read and not ours), "reason": reason if ours else ""}


def _in_zone_of(rows: Sequence[Row], run: RecordedRun) -> RecordedRun:
    """Return the run with the UTC offset that best matches its results to the rows' times."""
    usual = run.start.utcoffset() or timedelta()
    offsets = {usual}
    sample = rows[:_SAMPLE_ROWS]
    for row in sample:
        for slot in [result.slot for result in run.results] or [WHOLE_RUN]:
            local = _time_of(slot, run).replace(tzinfo=None)
            apart = row.local_time - local
            offsets.add(usual + round(apart / OFFSET_STEP) * OFFSET_STEP)

    def moved(offset: timedelta) -> RecordedRun:
        return replace(run, start=run.start.astimezone(timezone(offset)))

    def cost(offset: timedelta) -> tuple[int, int, int, timedelta]:
        there = moved(offset)
        results = there.results or [Result(WHOLE_RUN, {})]
        best = [
            min(filter(None, (_mismatch(row, result, there) for result in results)), default=None)
            for row in sample
        ]
        found = [mismatch for mismatch in best if mismatch]
        late = sum(mismatch.other_time for mismatch in found)
        return (
            -len(found),
            late,
            sum(mismatch.differences for mismatch in found),
            abs(offset - usual),
        )

    return moved(min((o for o in offsets if abs(o) <= _LARGEST_OFFSET), key=cost))


def _mismatch(row: Row, result: Result, run: RecordedRun) -> _Mismatch | None:
    """Return how badly the result matches the row, or None if it cannot be the row's."""
    identical, exact = _is_identical(row, result), _time_of(result.slot, run).replace(tzinfo=None)
    if not identical and abs(row.local_time - exact) > _LONGEST_TEST:
        return None
    other_method = row["method"] != result.slot.method
    if other_method and any(row["method"] == other.slot.method for other in run.results):
        return None
    own, on_time = _own_slot(row, run), is_same_time(row.local_time, exact)
    if not (identical or on_time or own.overlaps(result.slot)):
        return None
    differences = sum(not matches_original(row[name], text) for name, text in result.cells.items())
    seconds = 0.0 if on_time else abs(own.end_s - result.slot.end_s)
    return _Mismatch(
        not identical, not on_time, other_method, differences if on_time else 0, seconds
    )


def _is_identical(row: Row, result: Result) -> bool:
    """Return whether the row has all of a reading's numbers.

    A refusal never counts, because many refusals look alike.
    """
    numbers = (name for name in result.cells if name not in ("method", "valid", "warnings"))
    is_reading = result.cells.get("valid") == "yes"
    return is_reading and all(matches_original(row[name], result.cells[name]) for name in numbers)


def _own_slot(row: Row, run: RecordedRun) -> Slot:
    """Return the slot that the row's own time, method and duration imply."""
    if not row["method"]:
        return WHOLE_RUN
    end_s = (row.local_time.replace(tzinfo=run.start.tzinfo) - run.start).total_seconds()
    nodes = (result.slot.node for result in run.results if result.slot.method == row["method"])
    duration_s = number(row["duration_s"])
    return run.slot(next(nodes, ""), row["method"], end_s, duration_s if duration_s > 0 else None)


def _time_of(slot: Slot, run: RecordedRun) -> datetime:
    """Return when a slot ended, with the offset of the run's start, as format 1 wrote it."""
    return run.moment(slot.end_s).astimezone(run.start.tzinfo)
