"""Tables with several runs side by side, each with its own time, as Vernier's software saves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pulserig.files.table import Column, Table
from pulserig.files.times import TIME


def one_run(table: Table, chosen: Mapping[str, str]) -> Table:
    """The run that holds the chosen columns, or else the first. Any other table as it is."""
    runs = _runs(table.columns)
    if len(runs) < 2 or table.is_timed:
        return table
    wanted = [table.lookup(choice) for choice in chosen.values()]
    run = next((run for run in runs if all(column in run for column in wanted)), None)
    if not run or not (timed := np.flatnonzero(np.isfinite(run[0].numbers))).size:
        return table
    rows = slice(int(timed[-1]) + 1)  # a shorter run has blanks below it
    notes = [
        f"it holds {len(runs)} runs side by side, and columns {run[0].number} to {run[-1].number} "
        "were read. For another run, choose one of its columns with --column."
    ]
    return replace(
        table,
        columns=[replace(column, cells=column.cells[rows]) for column in run],
        lines=table.lines[rows],
        notes=table.notes + notes * (not chosen),
    )


def _runs(columns: list[Column]) -> list[list[Column]]:
    """Each starts with a time, and has the same quantities as the others after it."""
    starts = [at for at, column in enumerate(columns) if TIME.name in column.words]
    runs = [columns[at:end] for at, end in zip(starts, [*starts[1:], None], strict=False)]
    return runs if all(len(run) > 1 and run[0].unit == runs[0][0].unit for run in runs) else []
