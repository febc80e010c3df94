"""Run the `cuff` protocol on a grid of simulated subjects. It tests plumbing, not the method.

Usage: python benchmarks/simulated_accuracy.py
"""

import itertools
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from pulserig import Recording
from pulserig_launch import launch

PRESSURES = [(90, 60), (100, 65), (120, 80), (140, 90), (160, 80), (175, 100), (190, 110)]
HEART_RATES = [45, 60, 80, 100, 120]
SEEDS = range(4)


def errors(case):
    (sbp, dbp), hr, seed = case
    subject = {"sim.sbp": sbp, "sim.dbp": dbp, "sim.hr": hr, "sim.seed": seed}
    with tempfile.TemporaryDirectory() as folder:
        outcome = launch("cuff", sim=True, fast=True, settings=subject, out=folder)
        top = Recording(outcome.recording).signal("cuff/pressure").values.max()
    if not outcome.ok:
        print(case, outcome.reason)
        return [np.nan] * 4
    [reading] = outcome.readings
    return [reading.sbp - sbp, reading.dbp - dbp, reading.hr - hr, top - sbp]


def command_time():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pulserig_launch", "launch", "cuff", "--sim", "--fast"]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    cases = list(itertools.product(PRESSURES, HEART_RATES, SEEDS))
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(errors, cases)))
    print(f"{np.isfinite(table[:, 0]).sum()} of {len(cases)} answered")
    for name, column in zip(("SBP", "DBP", "HR", "top - SBP"), table.T, strict=True):
        low, high = np.nanmin(column), np.nanmax(column)
        print(f"{name:10} mean {np.nanmean(column):+5.1f}, from {low:+5.1f} to {high:+5.1f}")
    for case, row in zip(cases, table, strict=True):
        if np.abs(row[:2]).max() > 8:
            print("more than 8 mmHg off:", case, row[:2].round(1))
    print(f"launch cuff --sim --fast takes {np.median([command_time() for _ in range(5)]):.1f} s")
