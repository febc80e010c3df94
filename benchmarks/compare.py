"""How often `study compare` claims what is not there or finds what is, and its speed.

Usage: python -m benchmarks.compare
"""

import time

from tests.support.feature_tables import compared, drawn

SEEDS = 200
# Subjects, tests of each and features; how they are drawn; and whether they are pooled.
STUDIES = [
    ((1, 12, 5), {}, False),
    ((1, 30, 10), {}, False),
    ((1, 120, 5), {"skewed": True}, False),
    ((6, 8, 10), {}, False),
    ((8, 6, 10), {}, True),
    ((1, 30, 10), {"effect": 1.33}, False),
    ((1, 120, 10), {"effect": 1.33}, False),
]

for shape, options, pooled in STUDIES:
    looks_better = claimed = 0
    for seed in range(SEEDS):
        findings = compared(drawn(seed, *shape, **options), pooled=pooled).values()
        looks_better += any(f.cv_mae[f.best] < f.baseline_mae for f in findings)
        claimed += any(f.beats_baseline for f in findings)
    print(shape, options, f"pooled={pooled}: {looks_better} look better, {claimed} are claimed")

for shape in ((1, 1000, 40), (50, 20, 40)):
    columns, start = drawn(0, *shape, pulses=True), time.process_time()
    compared(columns)
    print(shape, f"with three weightings: {time.process_time() - start:.1f} s of CPU")
