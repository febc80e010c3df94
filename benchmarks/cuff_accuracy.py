"""Score oscillometry on real recordings.

Usage: python benchmarks/cuff_accuracy.py FOLDER

FOLDER holds the recordings and reference.csv (file, subject, direction, condition, sbp, dbp).
"""

import csv
import itertools
import sys
from pathlib import Path

import numpy as np

from pulserig import Reading
from pulserig_nodes import OscillometrySettings, measure_oscillometric

RATIOS = np.arange(0.4, 0.86, 0.05).round(2)


def errors(rows, **settings):
    """Reading minus reference, as (sbp, dbp) for each row; NaN where it is refused."""
    results = [
        measure_oscillometric(*row["signal"], OscillometrySettings(**settings)).result
        for row in rows
    ]
    readings = [(r.sbp, r.dbp) if isinstance(r, Reading) else (np.nan, np.nan) for r in results]
    return np.array(readings) - [(float(row["sbp"]), float(row["dbp"])) for row in rows]


def held_out_errors(rows):
    """As above, but each subject is read with the ratios that suit the other subjects best."""
    by_ratio = np.array([errors(rows, sbp_ratio=ratio) for ratio in RATIOS])
    by_ratio[..., 1] = [errors(rows, dbp_ratio=ratio)[:, 1] for ratio in RATIOS]
    cost = np.nan_to_num(np.abs(by_ratio), nan=20)  # a refusal must not look like a good fit
    result = np.empty((len(rows), 2))
    for (index, row), side in itertools.product(enumerate(rows), (0, 1)):
        others = [
            r["subject"] != row["subject"] and r["direction"] == row["direction"] for r in rows
        ]
        result[index, side] = by_ratio[cost[:, others, side].mean(axis=1).argmin(), index, side]
    return result


def show(label, table):
    answered = table[np.isfinite(table).all(axis=1)]
    mae, mean = np.abs(answered).mean(axis=0), answered.mean(axis=0)
    print(
        f"| {label} | {len(answered)} of {len(table)} | {mae[0]:.1f} | {mae[1]:.1f} "
        f"| {mean[0]:+.1f}, {mean[1]:+.1f} |"
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    rows = [
        r for r in csv.DictReader((folder / "reference.csv").read_text().splitlines()) if r["sbp"]
    ]
    for row in rows:
        row["signal"] = np.loadtxt(folder / row["file"], delimiter=",", skiprows=1).T
    rest = [row for row in rows if row["condition"] == "rest"]
    print("| | Answered | SBP MAE | DBP MAE | Mean errors |\n|---|---|---|---|---|")
    show("At rest, default settings", errors(rest))
    for direction in ("deflation", "inflation"):
        show(f"of these, {direction}", errors([r for r in rest if r["direction"] == direction]))
    show("At rest, ratios chosen without the subject", held_out_errors(rest))
    for estimator in ("ratio", "derivative", "model"):
        show(f"At rest, `estimator={estimator}`", errors(rest, estimator=estimator))
    show("At rest, `preset=published`", errors(rest, preset="published"))
    show(
        "Marked `active`, default settings", errors([r for r in rows if r["condition"] == "active"])
    )
