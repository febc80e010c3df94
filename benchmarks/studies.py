"""How a study's commands grow with its size. Usage: python benchmarks/studies.py [SHAPE]...

The tests are cheap, 6 s of a pulse each, so that the study's own work shows.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pulserig_launch import launch

SIZES = (100, 1000)
SECONDS, RATE_HZ = 6, 50
RING = {"node": "ring", "inputs": {"voltage": "ring/voltage", "start": "run/measure"}}


def files(folder, count):
    """A file a test, and a table of references that was written in another place."""
    times, lines = np.arange(0, SECONDS, 1 / RATE_HZ), ["file,subject,sbp,dbp"]
    for number in range(count):
        phase = 2 * np.pi * (1 + number / 5000) * times
        pulse = np.column_stack([times, np.sin(phase) + 0.4 * np.sin(2 * phase)])
        np.savetxt(folder / f"{number}.csv", pulse, "%.6f", ",", header="time,ppg", comments="")
        lines.append(f"elsewhere/{number}.csv,P{number % 20},120,80")
    (folder / "references.txt").write_text("\n".join(lines))
    return [*folder.glob("*.csv"), "--method", "beats", "--reference", folder / "references.txt"]


def recordings(folder, count):
    """A recording a test."""
    return [*(_record(folder, 1, seed) for seed in range(count)), "--subject", "P"]


def day(folder, count):
    """All tests in one recording."""
    return [_record(folder, count, 0), "--subject", "P"]


def _record(folder, tests, seed):
    protocol = {
        "devices": {"ring": {"driver": "ring", "port": "unused"}},
        "nodes": {"bp": RING | {"seconds": SECONDS}},
        "sim": {"seed": seed},
        "procedure": [{"repeat": {"times": tests, "steps": [{"measure": "bp"}]}}],
    }
    return launch(protocol, sim=True, fast=True, out=folder / str(seed)).recording


def timed(*words):
    """Seconds on the wall, and of the CPU with the workers'."""
    before, began = _cpu_s(), time.perf_counter()
    command = [sys.executable, "-m", "pulserig_launch", *map(str, words)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began, _cpu_s() - before


def _cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(shape, count):
    with tempfile.TemporaryDirectory() as name:
        study = Path(name, "study")
        return {
            "study add": timed("study", "add", study, *shape(Path(name), count)),
            "study reanalyze": timed("study", "reanalyze", study),
            "export": timed("export", study),
        }


if __name__ == "__main__":
    shapes = {shape.__name__: shape for shape in (files, recordings, day)}
    print(f"{os.cpu_count()} cores; {SIZES[0]} and {SIZES[1]} tests")
    for name in sys.argv[1:] or shapes:
        few, many = (measure(shapes[name], count) for count in SIZES)
        for command in few:
            (wall, cpu), (more_wall, more_cpu) = few[command], many[command]
            print(
                f"{name}, {command}: {cpu:.1f} and {more_cpu:.1f} s of CPU "
                f"({more_cpu / cpu:.1f} times), {wall:.1f} and {more_wall:.1f} s on the wall",
                flush=True,
            )
