"""Tests whose features and references are drawn at random."""

import numpy as np

from pulserig_calibration.stats.model_selection import ComparisonScope, compare, plan
from pulserig_calibration.tables.records import Record


def drawn(seed, subjects, tests, features, *, effect=0.0, skewed=False, pulses=False):
    """Subjects differ in everything. Within one, only `f0` tells the pressure, by `effect` SDs."""
    random, count = np.random.default_rng(seed), subjects * tests
    owners = np.repeat(np.arange(subjects), tests)
    own = random.normal(0, 1, (features, count))
    x = 10 + own + random.normal(0, 2, (features, subjects))[:, owners]
    columns = {"subject": owners} | {f"f{n}": values for n, values in enumerate(x)}
    for name, level in (("ref_sbp", 125), ("ref_dbp", 80)):
        noise = random.lognormal(0, 0.8, count) if skewed else random.normal(0, 1, count)
        columns[name] = (
            level + 5 * (noise + effect * own[0]) + random.normal(0, 8, subjects)[owners]
        )
    if pulses:
        columns |= {"hr": random.normal(70, 3, count), "ref_hr": np.full(count, 70.0)}
    return columns


def compared(columns, **scope):
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    records = [Record(row, {"subject": str(row["subject"])}) for row in rows]
    return compare(plan(records, ComparisonScope(**scope))[0])
