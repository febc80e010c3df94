"""The tests to compare on: their references as the targets, and what may count as a feature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from statistics import fmean

from pulserig.files.table import Column, Table, check_roles
from pulserig_calibration.bp.features import features_among
from pulserig_calibration.bp.table import SUBJECT, TARGETS, numeric_columns, pressures
from pulserig_calibration.quantities import SIDES, reference_role, with_reference_map
from pulserig_calibration.records import (
    Record,
    found_columns,
    grouped,
    table_records,
)

_ONE_READING = timedelta(minutes=30)  # a reference serves tests up to 15 minutes either side


def features_of(records: Sequence[Record], patterns: Sequence[str]) -> list[str]:
    """The pressures of a fusion's parts are readings too, and no features."""
    parts = {part.replace("-", "_") for record in records for part in record.parts}
    names = features_among((record.numbers for record in records), patterns)
    return [name for name in names if name not in {f"{p}_{s}" for p in parts for s in SIDES}]


def referenced(records: Sequence[Record]) -> list[Record]:
    """A study's tests that have a reference, with its mean pressure."""
    found = (record for record in records if record.numbers.keys() & {"ref_sbp", "ref_dbp"})
    return [replace(record, numbers=with_reference_map(record.numbers)) for record in found]


def one_for_each_reference(records: Sequence[Record]) -> list[Record]:
    """Tests that share a reference are averaged, or a fit would see what it is then asked for."""
    merged: list[Record] = []
    for own in grouped(records, lambda record: record["subject"]).values():
        runs: list[list[Record]] = []
        for record in own:
            if runs and _share_a_reference(runs[-1][0], record):
                runs[-1].append(record)
            else:
                runs.append([record])
        merged += map(_mean, runs)
    return merged


def _share_a_reference(a: Record, b: Record) -> bool:
    same = all(a.numbers.get(k) == b.numbers.get(k) for k in ("ref_sbp", "ref_dbp", "ref_map"))
    same_pulse = a.numbers.get("ref_hr") == b.numbers.get("ref_hr")
    close = bool(a.time and b.time and abs(b.time - a.time) <= _ONE_READING)
    return same and same_pulse and (close or a.numbers == b.numbers)


def _mean(records: Sequence[Record]) -> Record:
    names = dict.fromkeys(name for record in records for name in record.numbers)
    means = {name: fmean(r.numbers[name] for r in records if name in r.numbers) for name in names}
    return replace(records[0], numbers=means)


def read_features(
    table: Table, chosen: Mapping[str, str]
) -> tuple[list[Record], dict[str, Column]]:
    """The tests, and each target's column. Without `ref_` columns, `sbp` and so on are those."""
    check_roles(chosen, (*TARGETS, SUBJECT))
    references = {
        role.name: column
        for role in TARGETS
        if role.name not in chosen and (column := table.find(reference_role(role.name), chosen))
    }
    named = [role for role in TARGETS if role.name in chosen or not references]
    references |= found_columns(table, chosen, named)
    if not references:
        raise table.ask_for(TARGETS[0], "no column is named sbp, dbp, map or ref_sbp")
    labels = found_columns(table, chosen)
    others = numeric_columns(table, (*references.values(), *labels.values()))
    values = {name: table.values(column) for name, column in others.items()}
    values |= {f"ref_{target}": pressures(table, column) for target, column in references.items()}
    return table_records(table, values, labels), references
