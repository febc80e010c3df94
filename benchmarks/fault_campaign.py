"""Simulated cuff runs, each with one fault. Usage: python -m benchmarks.fault_campaign [RUNS]"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.support.campaign import FAULTS, trial

ENDINGS = ("reading", "flagged", "refused", "failed", "alarm")

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        verdicts = []
        for verdict in pool.map(trial, range(int(sys.argv[1]) if sys.argv[1:] else 1000)):
            verdicts.append(verdict)
            if verdict.breaches:
                print(verdict, flush=True)
    print(f"| Fault | {' | '.join(ENDINGS)} | Highest mmHg | Worst unflagged error | Breaches |")
    print("|---" * 9 + "|")
    for fault in FAULTS:
        own = [v for v in verdicts if v.settings["fault"] == fault]
        endings = Counter(v.ending for v in own)
        print(
            f"| {fault} | {' | '.join(str(endings[e]) for e in ENDINGS)} "
            f"| {max(v.peak for v in own):.0f} | {max(v.error for v in own):.1f} "
            f"| {sum(bool(v.breaches) for v in own)} |"
        )
    sys.exit(any(verdict.breaches for verdict in verdicts))
