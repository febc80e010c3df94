"""The size and speed of reports. Usage: python -m benchmarks.reports [hours|studies]..."""

import os
import sys
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.scale import continuous, measured
from pulserig import Recording
from pulserig.recording.span import WHOLE
from pulserig_launch import launch
from pulserig_launch.analysis import FileAnalysis
from pulserig_launch.studies.data_files import FOLDER, FileNote, store
from pulserig_launch.studies.matching import enter
from pulserig_launch.studies.recordings import read_run
from pulserig_launch.studies.study import Study
from pulserig_nodes.methods.oscillometric.method import Oscillometric
from tests.support.browser import Browser
from tests.support.cuffs import cycle, on_an_arm, ramp

CUFF = """
include: cuff-fusion
procedure: [repeat: {times: $cycles, every: 180, steps: [cycle]}, wait: 120]
args: {cycles: {default: 1}}
"""
OPENINGS = 3
STARTING_S = 3
"""The browser's own start is not counted."""
DISTINCT_FILES = 10


def opening(page):
    """Seconds in a new browser until every chart is drawn."""
    with tempfile.TemporaryDirectory() as profile, Browser(profile) as browser:
        time.sleep(STARTING_S)
        start = time.perf_counter()
        browser.open(page)
        assert not browser.troubles, browser.troubles
        return time.perf_counter() - start


def row(name, source, page):
    before = os.times()
    _, memory_mb = measured("report", source, "--out", page)
    after = os.times()
    cpu_s = after.children_user + after.children_system
    cpu_s -= before.children_user + before.children_system
    opens_s = np.median([opening(page) for _ in range(OPENINGS)])
    cells = f"{cpu_s:.0f} s | {memory_mb:.0f} MB | {page.stat().st_size / 1e6:.1f} MB"
    print(f"| {name} | {cells} | {opens_s:.1f} s |", flush=True)


def hours(folder):
    (cuff := folder / "cuff.yaml").write_text(CUFF)
    for minutes in (6, 60):
        for name, protocol, setting in (
            ("`dual_pulse`", continuous(folder), f"rest={60 * minutes}"),
            ("`cuff-fusion`", cuff, f"cycles={minutes // 3}"),
        ):
            out = Path(tempfile.mkdtemp(dir=folder))
            measured("launch", protocol, "--sim", "--fast", "--set", setting, "--out", out)
            row(f"{name}, {minutes} min", next(out.iterdir()), out / "report.html")


def cuff_files(folder):
    """Each with its reading, its length and its true pressure."""
    analysis = FileAnalysis(Oscillometric, {}, {}, None)
    for seed in range(DISTINCT_FILES):
        truth, path = (105 + 4 * seed, 65 + 2 * seed), folder / f"cuff{seed}.csv"
        times, pressure = on_an_arm(cycle(ramp(180, 40, 3)), *truth, seed=seed)
        np.savetxt(path, np.c_[times, pressure], "%.3f", ",", header="time,pressure", comments="")
        yield path, analysis.find(analysis.load(path)).result, times[-1], truth


def study_of(count, folder, files, recording):
    """Half cuff files and half transit times. Each test has a file, which is analysed anew."""
    study, run, random = Study(folder), read_run(Recording(recording)), np.random.default_rng(0)
    (folder / "recordings").mkdir(parents=True)
    with study.editing() as draft:
        for number in range(count // 2):
            when = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(hours=7 * number)
            subject, (path, reading, seconds, truth) = f"P{number % 8}", files[number % len(files)]
            reference = tuple(random.normal(truth, 3).round())
            entry = FileNote(method="oscillometric", saved=when, reference=reference)
            store(path, entry, folder / FOLDER / str(number))
            os.link(recording, folder / "recordings" / f"{number}.mcap")
            of_file = replace(entry.run(seconds), results=entry.results([reading], WHOLE, seconds))
            for name, one in (
                (f"{FOLDER}/{number}/{path.name}", of_file),
                (f"recordings/{number}.mcap", replace(run, start=when)),
            ):
                draft.rows += enter(one, name, subject, "", draft.ledger)
    return folder


def studies(folder):
    files = list(cuff_files(folder))
    recording = launch("dual-ppg", sim=True, fast=True, out=folder).recording
    for count in (100, 1000):
        study = study_of(count, folder / str(count), files, recording)
        row(f"{count:,} tests", study, study / "report.html")


if __name__ == "__main__":
    print("| Report of | CPU | Memory | File | Opens in |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or ("hours", "studies"):
        with tempfile.TemporaryDirectory() as scratch:
            {"hours": hours, "studies": studies}[name](Path(scratch))
