"""Each speed case beside its peer, in one run.

Usage: python benchmarks/speed.py PEERS_PYTHON

PEERS_PYTHON has ezmsg and NeuroKit2 installed. `make bench` sets that up.
"""

import json
import os
import pty
import subprocess
import sys
import tempfile
import threading
import time
import tty
from pathlib import Path

import numpy as np
import serial

from pulserig import Input, Node, NumberLines, Output, Settings, Signal
from pulserig.clock import RealClock
from pulserig.runtime.executor import Executor
from pulserig.transport import SerialTransport
from pulserig_drivers import SimulatedSubject
from pulserig_nodes import measure_pulse

HERE = Path(__file__).parent
PULSERIG = Path(sys.executable).with_name("pulserig")
FLAT_OUT, PACED = 20_000, 1000


class PassThrough(Node):
    signal = Input(Signal)
    out = Output(Signal)

    def on_signal(self, block):
        self.out.publish(block)


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def command_s(*words, repeats=3):
    def run():
        subprocess.run(words, check=True, capture_output=True)

    return min(timed(run) for _ in range(repeats))


def peer(script, *words):
    command = [sys.argv[1], HERE / "peers" / script, *map(str, words)]
    ran = subprocess.run(command, check=True, capture_output=True, text=True)
    return json.loads(ran.stdout.splitlines()[-1])


def row(case, ours, theirs, ratio, target):
    print(f"| {case} | {ours} | {theirs} | {ratio} | {target} |", flush=True)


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
    return {"seconds": time.perf_counter() - start, "latencies": latencies}


def messaging():
    ours = FLAT_OUT / min(chain(FLAT_OUT, 0)["seconds"] for _ in range(3))
    theirs = FLAT_OUT / min(peer("ezmsg_chain.py", FLAT_OUT, 0)["seconds"] for _ in range(3))
    row("messages a second", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.1f}x", "10x")
    runs = chain(PACED, 0.01), peer("ezmsg_chain.py", PACED, 0.01)
    for name, percent, target in (("median", 50, "0.5"), ("p99", 99, "under 1")):
        ours, theirs = (1000 * np.percentile(run["latencies"], percent) for run in runs)
        row(
            f"latency, {name}", f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{ours / theirs:.2f}", target
        )


def an_hour_of_ppg(folder):
    times, path = np.arange(360_000) / 100, folder / "hour.csv"
    ppg = SimulatedSubject().pulse(times, "finger") + np.random.default_rng(0).normal(
        0, 0.02, len(times)
    )
    np.savetxt(path, ppg, "%.4f", header="ppg", comments="")
    ours = min(timed(lambda: measure_pulse(times, ppg)) for _ in range(3))
    theirs = peer("neurokit_ppg.py", "time", path, 100, 2)["seconds"]
    row(
        "1 h of PPG, in process", f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}x", "10x"
    )
    ours = command_s(PULSERIG, "analyze", "beats", path, "--rate", "100", "--json")
    theirs = command_s(
        sys.argv[1], HERE / "peers" / "neurokit_ppg.py", "time", path, "100", "1", repeats=2
    )
    row(
        "1 h of PPG, whole command",
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        f"{theirs / ours:.1f}x",
        "3x",
    )


def lines_a_second(read, count):
    """Through a pseudo-terminal that another process keeps full."""
    board, port = pty.openpty()
    tty.setraw(port)
    text = "import os\nwhile True: os.write(1, b'123456789, 51200, 104240, 106008\\r\\n' * 2000)"
    writer = subprocess.Popen([sys.executable, "-c", text], stdout=board)
    try:
        return count / timed(lambda: read(os.ttyname(port), count))
    finally:
        writer.kill()
        writer.wait()
        os.close(board)
        os.close(port)


def our_reader(port, count):
    transport, codec = SerialTransport(port, 115_200), NumberLines(("t", "adc", "red", "ir"))
    transport.open()
    while count > 0:
        count -= len(codec.feed(transport.read(wait=False)))
    transport.close()


def readline_loop(port, count):
    with serial.Serial(port, 115_200, timeout=1) as link:
        link.readline()
        for _ in range(count):
            [float(field) for field in link.readline().split(b",") if field.strip()]


def serial_lines():
    ours, theirs = lines_a_second(our_reader, 1_000_000), lines_a_second(readline_loop, 15_000)
    row("serial lines a second", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}x", "30x")


def live_load(folder):
    board, screen = pty.openpty()
    command = [sys.executable, HERE / "live_load.py", folder]
    process = subprocess.Popen(command, stdin=screen, stderr=screen, stdout=subprocess.PIPE)
    threading.Thread(
        target=lambda: all(iter(lambda: os.read(board, 1 << 16), b"")), daemon=True
    ).start()
    share = float(process.communicate()[0].splitlines()[-1])
    row("cuff-fusion with console and recording", f"{share:.1%} of a core", "", "", "under 15 %")


def start_up():
    ours = command_s(PULSERIG, "--help", repeats=7)
    theirs = command_s(sys.executable, "-c", "import numpy", repeats=7)
    row(
        "--help, against importing numpy",
        f"{ours:.2f} s",
        f"{theirs:.2f} s",
        f"{ours / theirs:.1f}",
        "under 3",
    )


if __name__ == "__main__":
    print("| Case | pulserig | Peer | Ratio | Target |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        messaging()
        an_hour_of_ppg(Path(scratch))
        serial_lines()
        live_load(Path(scratch))
        start_up()
