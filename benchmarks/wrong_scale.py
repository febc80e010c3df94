"""How high the cuff really goes on random modelled rigs whose sensor's scale is too small.

Usage: python -m benchmarks.wrong_scale [RIGS] [FACTORS ...]
"""

import math
import os
import random
import sys
import tempfile

from tests.support.one_board import MMHG_PER_COUNT, Rig, launch_file, run_in_virtual_time
from tests.support.wire_rig import Arm

PROCEDURES = ("[cycle]", "[inflate: 160]")


def random_rig(seed):
    draws = random.Random(seed)
    draw = draws.uniform
    sbp, pump = draw(90, 180), math.exp(draw(math.log(8), math.log(45)))
    return Rig(
        Arm(sbp, sbp / 2 + draw(10, 25), draw(45, 120)),
        pump_mmhg_per_s=pump,
        stall_mmhg=draw(450, 800),
        leak_mmhg_per_s=pump * draw(0.05, 0.3),
        leak_exponent=draws.choice([0, 0.5, 1]),
        exhaust_s=draw(0.3, 3),
        slack=draw(0, 2),
        hose_mmhg=draw(0, 8),
        ripple_mmhg=draw(0, 2),
        noise_mmhg=draw(0.03, 0.4),
    )


def row(factor, count):
    named = stopped = 0
    peaks = []
    for seed in range(count):
        file = launch_file(scale=MMHG_PER_COUNT / factor, procedure=PROCEDURES[seed % 2])
        outcome = run_in_virtual_time(rig := random_rig(seed), file)
        stopped += not outcome.ok
        named += "scale" in outcome.reason
        peaks.append(rig.peak)
    over = sum(peak >= 300 for peak in peaks)
    return f"| {factor:g} | {stopped} | {named} | {over} | {max(peaks):.0f} |"


if __name__ == "__main__":
    count, *factors = [float(word) for word in sys.argv[1:]] or [100]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print("| Too small by | Runs stopped | Naming the scale | Over 300 mmHg | Highest |")
        print("|---" * 5 + "|")
        for factor in factors or (1, 2, 4, 7.5, 10):
            print(row(factor, int(count)), flush=True)
