"""Long runs, many devices and big files. Usage: python benchmarks/scale.py [long|wide|files]..."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pulserig import Recording, Signal
from pulserig.recording.summary import summarize
from pulserig_launch import launch
from pulserig_launch.launcher import Launcher
from pulserig_launch.launchfile.plan import load_plan

HOURS, DEVICES = 8, 32
CONTINUOUS = """
include: dual-ppg
devices: {board: {port: unused}}
nodes:
  ptt: {inputs: {proximal: board/ppg, distal: board/ppg}}
  ear_contact: remove
  finger_contact: remove
procedure: [wait: $rest]
"""


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def continuous(folder):
    (path := folder / "continuous.yaml").write_text(CONTINUOUS)
    return str(path)


def long(folder):
    plan = load_plan(continuous(folder), {"rest": str(HOURS * 3600)}, sim=True)
    launcher, memory, published = Launcher(plan, folder, sim=True, fast=True), {}, [0]

    def watch(topic, message, now):
        published[0] += len(message) if isinstance(message, Signal) else 0
        if now // 60 not in memory:
            memory[now // 60] = resident_mb()

    launcher.run.executor.observers.append(watch)
    outcome = launcher.execute(None)
    early = max(mb for minute, mb in memory.items() if minute <= 10)
    growth, end = max(*memory.values(), resident_mb()) - early, launcher.run.clock.now()
    ppg = summarize(Recording(outcome.recording)).topics["board/ppg"]
    print(
        f"{end / 3600:.1f} h: ok={outcome.ok}, {early:.0f} MB after ten minutes, "
        f"{growth:+.1f} MB at most. "
        f"{published[0]:,} samples published, {ppg.samples:,} recorded, {ppg.gaps} gaps, "
        f"{len(outcome.readings)} readings, {outcome.recording.stat().st_size / 1e6:.0f} MB on disk"
    )


def wide(folder):
    board = {"driver": "dual_pulse", "port": "unused", "protocol": "framed"}
    content = {"devices": {f"b{n}": board for n in range(DEVICES)}, "procedure": [{"wait": 30}]}
    (path := folder / "wide.yaml").write_text(json.dumps(content))
    cpu, wall = time.process_time(), time.perf_counter()
    outcome = launch(path, sim=True, out=folder)
    load = (time.process_time() - cpu) / (time.perf_counter() - wall)
    recording = Recording(outcome.recording)
    summary = summarize(recording)
    streams = [topic for name, topic in summary.topics.items() if name.endswith("/ppg")]
    statuses = [m for _, m, _ in recording.messages(*(f"b{n}/status" for n in range(DEVICES)))]
    late = max(now - m.times[0] for _, m, now in recording.messages() if isinstance(m, Signal))
    print(
        f"{len(streams)} devices for {summary.duration_s:.0f} s: ok={outcome.ok}, at least "
        f"{min(s.samples for s in streams):,} samples each, {sum(s.gaps for s in streams)} gaps, "
        f"{max(s.lost_samples + s.dropped_bytes for s in statuses)} lost, {len(outcome.faults)} "
        f"warnings, {late:.2f} s late at most, {load:.0%} of a core with the emulators"
    )


def measured(*words):
    """Seconds and peak MB of a command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "pulserig_launch", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def files(folder):
    paths = []
    for minutes in (5, 50):
        out = folder / str(minutes)
        measured(
            "launch",
            continuous(folder),
            "--sim",
            "--fast",
            "--set",
            f"rest={60 * minutes}",
            "--out",
            out,
        )
        paths.append(next(out.iterdir()))
    print("| Command | 5 min | 50 min | Time ratio |\n|---|---|---|---|")
    exports = [["export", "--to", kind] for kind in ("csv", "wav", "edf", "mat", "xlsx")]
    for command, *flags in (["info"], ["replay", "--fast"], *exports):
        short, large = (measured(command, path, *flags) for path in paths)
        cells = " | ".join(f"{seconds:.1f} s, {mb:.0f} MB" for seconds, mb in (short, large))
        print(
            f"| `{' '.join([command, *flags])}` | {cells} | {large[0] / short[0]:.1f} |", flush=True
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("wide", "files", "long"):
        with tempfile.TemporaryDirectory() as scratch:
            {"long": long, "wide": wide, "files": files}[name](Path(scratch))
