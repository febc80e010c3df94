"""Score the cuff methods on real recordings, through the commands that a user would run.

Usage: python -m benchmarks.cuff_accuracy FOLDER

FOLDER holds cuff/ and cuff-rigs/, each with its recordings and a reference.csv.
"""

import contextlib
import csv
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from pulserig import Reading
from pulserig_launch.cli import main
from pulserig_nodes import measure_oscillometric
from tests.support.cuffs import cut

PLAIN_RATIOS = ("estimator=ratio", "sbp_ratio=0.55", "dbp_ratio=0.85")
OTHER_SETTINGS = ("estimator=ratio", "estimator=derivative", "estimator=model", "preset=published")
CUT_EVERY_MMHG = 3


def pulserig(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        main([str(word) for word in words])
    return [json.loads(line) for line in out.getvalue().splitlines() if line.startswith("{")]


def rigs_in(folder):
    """The rows that have a reference, by rig."""
    rigs = {}
    for table in (folder / "cuff" / "reference.csv", folder / "cuff-rigs" / "reference.csv"):
        for row in csv.DictReader(table.read_text().splitlines()):
            if row["sbp"]:
                name = row.get("rig") or f"cuff, {row['direction']}, {row['condition']}"
                rigs.setdefault(name, []).append(row | {"path": table.with_name(row["file"])})
    return rigs


def references(rows):
    return np.array([(float(row["sbp"]), float(row["dbp"])) for row in rows])


def errors(rows, *settings):
    """Reading less reference, as (sbp, dbp) for each row; NaN where it is refused."""
    options = [word for setting in settings for word in ("--set", setting)]
    results = pulserig("analyze", "oscillometric", *(r["path"] for r in rows), "--json", *options)
    readings = [(r["sbp"], r["dbp"]) if r["ok"] else (np.nan, np.nan) for r in results]
    return np.array(readings) - references(rows)


def guessing_errors(rows):
    """Of the other subjects' mean; where they are not labelled, of the other cycles'."""
    owners, truths = np.array([row["subject"] or row["file"] for row in rows]), references(rows)
    return np.array([truths[owners != owner].mean(axis=0) for owner in owners]) - truths


def calibrated(rows):
    """The calibration's own score. A cycle without a subject counts as a subject of its own."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for row in rows:
            label = ("--subject", row["subject"] or row["file"])
            pulserig(
                "study", "add", "s", row["path"], *label, "--reference", "{sbp}/{dbp}".format(**row)
            )
        [fitted] = pulserig("calibrate", "bp", "--pooled", "--from", "s", "--json")
    sbp, dbp = (fitted["targets"][side]["held_out"] for side in ("sbp", "dbp"))
    return f"{sbp['mae']:.1f} / {dbp['mae']:.1f} ({min(sbp['n'], dbp['n'])})"


def mae(table):
    answered = table[np.isfinite(table).all(axis=1)]
    return "{:.1f} / {:.1f} ({})".format(*np.abs(answered).mean(axis=0), len(answered))


def bias(table):
    return "{:+.1f} / {:+.1f}".format(*np.nanmean(table, axis=0))


def moves_when_cut(path):
    """How far the reading moves for each end from systolic down; NaN where it is refused."""
    signal = np.loadtxt(path, delimiter=",", skiprows=1).T
    whole = measure_oscillometric(*signal)
    if not isinstance(full := whole.result, Reading) or full.direction != "deflation":
        return
    times, trend = whole.sweep.trace.times, whole.sweep.trace.trend
    for number, end in enumerate(np.arange(full.sbp, max(trend.min(), 30), -CUT_EVERY_MMHG)):
        part = cut(*signal, times[np.argmax(trend < end)], dump=number % 2)
        result = measure_oscillometric(*part).result
        is_read = isinstance(result, Reading)
        yield max(abs(result.sbp - full.sbp), abs(result.dbp - full.dbp)) if is_read else np.nan


def show(*cells):
    print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    rigs = rigs_in(folder)
    print("MAE in mmHg as systolic / diastolic, and the number of cycles answered.\n")
    show("Rig", "Cycles", "Defaults", "Their mean errors", "Calibrated", "Plain ratios", "Guessing")
    show(*["---"] * 7)
    for name, rows in rigs.items():
        default, plain = errors(rows), errors(rows, *PLAIN_RATIOS)
        scores = mae(default), bias(default), calibrated(rows), mae(plain)
        show(name, len(rows), *scores, mae(guessing_errors(rows)))

    rest = [row for rows in rigs.values() for row in rows if row.get("condition") == "rest"]
    print()
    show(f"The {len(rest)} cycles of cuff at rest", "MAE", "Mean errors")
    show(*["---"] * 3)
    for settings in ((), *zip(OTHER_SETTINGS)):
        table = errors(rest, *settings)
        show(f"`{settings[0]}`" if settings else "Defaults", mae(table), bias(table))

    paths = sorted(folder.glob("cuff*/*.csv.gz"))
    moves = np.array([move for path in paths for move in moves_when_cut(path)])
    print(
        f"\nOf {len(moves)} deflations cut short, {np.isnan(moves).sum()} are refused and "
        f"{(moves > 5).sum()} move by over 5 mmHg; the furthest moves by {np.nanmax(moves):.1f}."
    )
    unlabelled = [*folder.glob("cuff-rigs/bulb-*"), *folder.glob("cuff/[hs]*")]
    for result in pulserig("analyze", "oscillometric", *sorted(unlabelled), "--json"):
        found = "{sbp:.0f}/{dbp:.0f}".format(**result) if result["ok"] else result["cause"]
        print(f"{Path(result['file']).name}: {found}")
