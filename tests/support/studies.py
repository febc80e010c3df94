"""Make a study in `s`, and edit its table as a person would."""

import csv
import shutil
import time
from datetime import datetime
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import yaml

import pulserig_launch
from pulserig.system.saving import write_new
from pulserig_launch.studies.add import add_to_study
from pulserig_launch.studies.provenance_file import ProvenanceLookup
from pulserig_launch.studies.study import Study
from tests.support import FIXTURES, save_table, write

TABLE = Path("s/tests.csv")
PROVENANCES = Path("s/tests.provenance.txt")
RING = {"node": "ring", "inputs": {"voltage": "ring/voltage", "start": "run/measure"}, "seconds": 8}


def copy_stored(name):
    """Copy a stored study to `s`. The locked one holds only what f17d121 changed in 98a6d72's."""
    if name == "f17d121-locked":
        copy_stored("98a6d72")
    shutil.copytree(FIXTURES / f"study-{name}", "s", dirs_exist_ok=True)


def contents(folder="s"):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def protocol(steps, name="protocol.yaml", **nodes):
    devices = {"ring": {"driver": "ring", "port": "unused"}, "monitor": {"driver": "manual"}}
    content = {"devices": devices, "nodes": nodes or {"bp": RING}, "procedure": steps}
    return write(yaml.safe_dump(content), name)


def visit(cli, *settings, subject="A", launch=None):
    launch = launch or protocol([{"measure": "bp"}])
    options = [word for setting in settings for word in ("--set", setting)]
    return cli("launch", launch, "--sim", "--fast", "--study", "s", "--subject", subject, *options)


def enter(tests=1, seconds=8, when=""):
    """As a visit does, but quicker. `when` names the clock that the test has set."""
    path = write_new(Path("s/recordings/visit.mcap"), _recorded(tests, seconds, when))
    add_to_study(Study(TABLE, print), path, "A", "")


@cache
def _recorded(tests, seconds, when):
    steps = protocol([{"measure": "bp"}] * tests, bp=RING | {"seconds": seconds})
    # No test may end on a full minute, which reads as a time that has lost its seconds.
    start_ns = time.time_ns() if when else (time.time_ns() // 60e9 * 60 + 2) * 1e9
    with patch("time.time_ns", return_value=int(start_ns)):
        return pulserig_launch.launch(steps, sim=True, fast=True).recording.read_bytes()


def pulse_file(name, *stretches):
    """Each stretch is its seconds and its heart rate."""
    rates = np.concatenate([np.full(50 * seconds, bpm / 60) for seconds, bpm in stretches])
    phase = 2 * np.pi * rates.cumsum() / 50
    pulse = np.sin(phase) + 0.4 * np.sin(2 * phase)
    return save_table(name, time=np.arange(len(pulse)) / 50, ppg=pulse.round(3))


def reanalyze(cli, *options):
    ran = cli("study", "reanalyze", "s", *options)
    assert ran.status == 0, ran.err
    return ran


def read():
    with TABLE.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns(*names):
    rows = [tuple(row[name] for name in names) for row in read()]
    return rows if len(names) > 1 else [cell for (cell,) in rows]


def in_format_2(row):
    """Return a row with the text of its provenance in place of the key."""
    text = ProvenanceLookup.beside(TABLE).text_of(row.get("provenance", ""))
    return row | {"study_format": "2", "provenance": text}


def save(rows, study_format=3):
    """Save the rows as they are, or in an older format.

    Format 2 has no provenance file. Format 1 also lacks two columns and the ledger.
    """
    names = list(dict.fromkeys(name for row in rows for name in row))
    if study_format < 3:
        rows = [*map(in_format_2, rows)]
        PROVENANCES.unlink(missing_ok=True)
    if study_format == 1:
        names = [name for name in names if name not in ("utc_offset", "provenance")]
        rows = [row | {"study_format": "1"} for row in rows]
        TABLE.with_suffix(".ledger.json").unlink()
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)


def edit(*changes, study_format=3):
    """Each change is for one row, from the top."""
    rows = read()
    for row, change in zip(rows, changes, strict=False):
        row.update(change)
    save(rows, study_format)


def respell_times(pattern, study_format=3):
    times = map(datetime.fromisoformat, columns("time"))
    edit(*({"time": moment.strftime(pattern)} for moment in times), study_format=study_format)


def import_readings(cli, *lines, options=()):
    export = write("\n".join(["Date,SYS,DIA,Pulse", *lines, ""]), "export.csv")
    return cli("study", "references", "s", export, "--subject", "A", *options)
