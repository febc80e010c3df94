"""Simulated cuff runs with no fault, with one, and with two.

Usage: python -m benchmarks.fault_campaign [--protocol NAME] [RUNS OF EACH] [NUMBERS OF FAULTS ...]
"""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.support.campaign import trial

ENDINGS = ("reading", "flagged", "refused", "failed", "alarm")


def row(name, verdicts):
    endings = Counter(verdict.ending for verdict in verdicts)
    return (
        f"| {name} | {' | '.join(str(endings[ending]) for ending in ENDINGS)} "
        f"| {min(v.headroom for v in verdicts):.0f} | {max(v.error for v in verdicts):.1f} "
        f"| {sum(bool(v.breaches) for v in verdicts)} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--protocol", default="cuff", help="a bundled one's name, or a path")
    parser.add_argument("runs", nargs="?", type=int, default=1000)
    parser.add_argument("counts", nargs="*", type=int, default=[0, 1, 2])
    options = parser.parse_args()
    groups = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for count in options.counts:
            one_run = partial(trial, count=count, protocol=options.protocol)
            for verdict in pool.map(one_run, range(options.runs)):
                name = verdict.faults[0]["fault"] if count == 1 else "any two" if count else "none"
                groups[name].append(verdict)
                if verdict.breaches:
                    print(verdict, flush=True)
    print(f"| Fault | {' | '.join(ENDINGS)} | Least headroom | Worst unflagged error | Breaches |")
    print("|---" * 9 + "|")
    print("\n".join(row(name, verdicts) for name, verdicts in groups.items()))
    sys.exit(any(v.breaches for verdicts in groups.values() for v in verdicts))
