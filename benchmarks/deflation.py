"""How well `deflate` steers on a family of plants, and what is then read on the simulated arm.

Usage: python -m benchmarks.deflation [PLANTS OF EACH KIND]
"""

import sys
import tempfile

import numpy as np

from pulserig_launch import launch
from pulserig_launch.steps.deflate import Deflate
from tests.support.cuff_rigs import RIGS, protocol
from tests.support.plants import VALVES, Bench, Plant

RATES = (1, 2, 3, 6, 10)
SUBJECTS = ((95, 60, 50), (110, 70, 120), (120, 80, 72), (150, 90, 90), (185, 105, 60))


def steering(plant, rate):
    bench = Bench(plant).run(Deflate(to=40, rate=rate))
    stretches = [(high, high - 30) for high in np.arange(plant.start - 10, 70, -15)]
    whole, *parts = (
        abs(bench.rate_between(*span) / rate - 1) for span in [(plant.start - 5, 42), *stretches]
    )
    levels, _ = Bench(plant).run(Deflate(to=100, step=8)).dwells(at_least_s=1.8)
    return whole, max(parts), np.abs(np.diff(levels)[:-1] + 8).max()


def reading_error(rig, sbp, dbp, hr):
    steps = {"inflate": sbp + 40}, {"deflate": {"to": 35, "rate": 3}}
    settings = {"sim.bleed": 0, "sim.sbp": sbp, "sim.dbp": dbp, "sim.hr": hr, "sim.seed": sbp}
    with tempfile.TemporaryDirectory() as out:
        run = protocol(rig, *steps, nodes={"occlusion": "remove"})
        [reading] = launch(run, sim=True, fast=True, settings=settings, out=out).readings
    return max(abs(reading.sbp - sbp), abs(reading.dbp - dbp))


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 20
    print("| Valve | Whole fall | Any 30 mmHg | Plants with 30 mmHg over 15 % off | A step of 8 |")
    print("|---" * 5 + "|")
    for kind, valve in enumerate(VALVES):
        plants = [Plant.drawn(len(VALVES) * n + kind) for n in range(count)]
        errors = np.array([steering(p, RATES[n % len(RATES)]) for n, p in enumerate(plants)])
        whole, part, step = errors.max(axis=0)
        missed = (errors[:, 1] > 0.15).sum()
        print(f"| {valve} | {whole:.0%} | {part:.0%} | {missed} | {step:.1f} mmHg |", flush=True)
    for rig in RIGS:
        worst = max(reading_error(rig, *subject) for subject in SUBJECTS)
        print(f"{rig}: the worst reading is {worst:.1f} mmHg off", flush=True)
