"""Messages a second and their latency, against ezmsg."""

import threading
import time

import numpy as np

from pulserig import Input, Node, Output, Settings, Signal
from pulserig.runtime.executor import Executor
from pulserig.streams.clock import RealClock
from speed_cases.measuring import peer, row

FLAT_OUT, PACED = 20_000, 1000
ROUNDS = 3


class PassThrough(Node):
    signal = Input(Signal)
    out = Output(Signal)

    def on_signal(self, block):
        self.out.publish(block)


def chain(count, period_s):
    """Seconds in all, and each block's latency, from a source thread through three nodes."""
    executor, topic, latencies = Executor(RealClock()), "source/out", []
    for name in "abc":
        executor.add(PassThrough(name, Settings()), {"signal": topic})
        topic = f"{name}/out"
    executor.subscribe(topic, lambda b: latencies.append(time.perf_counter() - b.nominal_rate))
    executor.start()
    times, values = np.arange(32.0), np.zeros((32, 2))

    def source():
        for _ in range(count):
            if period_s:
                time.sleep(period_s)
            block = Signal(times, values, ("a", "b"), ("V", "V"), time.perf_counter())
            executor.publish("source/out", block)

    start = time.perf_counter()
    threading.Thread(target=source).start()
    while len(latencies) < count:
        executor.deliver(0.02)
        assert not executor.dropped
    return {"seconds": time.perf_counter() - start, "latencies": latencies}


def messaging(peers_python):
    def both(count, period_s):
        return chain(count, period_s), peer(peers_python, "ezmsg_chain.py", count, period_s)

    rounds = [[run["seconds"] for run in both(FLAT_OUT, 0)] for _ in range(ROUNDS)]
    ours, theirs = FLAT_OUT / np.min(rounds, axis=0)
    row("messages a second", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}x", "20x")
    runs = both(PACED, 0.01)
    for name, percent, target in (("median", 50, "0.16"), ("p99", 99, "under 1")):
        ours, theirs = (1000 * np.percentile(run["latencies"], percent) for run in runs)
        row(
            f"latency, {name}", f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{ours / theirs:.2f}", target
        )
