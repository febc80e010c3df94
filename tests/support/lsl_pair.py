"""Run inside a network namespace: a receiving launch, and a sender that dies and returns."""

import subprocess
import sys
import time
from pathlib import Path

from pulserig import InputError, Recording

Path("lsl.cfg").write_text(
    "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    "MachineAddresses = {127.0.0.1}\n[lab]\nKnownPeers = {127.0.0.1}\nSessionID = pulserig-test\n"
)
Path("send.yaml").write_text("""
devices: {board: {driver: dual_pulse, port: unused, protocol: framed}}
nodes:
  wave: {node: lsl_out, inputs: {topic: board/ppg}, stream: pulse}
  marks: {node: lsl_out, inputs: {topic: run/marks}, stream: marks}
procedure: [repeat: {times: 200, steps: [mark: hello, wait: 0.5]}]
""")
Path("take.yaml").write_text("""
devices: {far: {driver: lsl_in, stream: pulse, unit: count}, notes: {driver: lsl_in, stream: marks}}
""")


def start(name, out, *flags):
    return subprocess.Popen(
        [sys.executable, "-m", "pulserig_launch", "launch", name, "--out", out, *flags]
    )


def wait_for(folder, topic, more_than):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            count = sum(1 for p in Path(folder).glob("*") for _ in Recording(p).messages(topic))
        except InputError:
            count = 0
        if count > more_than:
            return count
        time.sleep(0.3)
    raise TimeoutError(f"{folder} {topic}")


running = [start("send.yaml", "first", "--sim")]
try:
    wait_for("first", "run/marks", 0)
    running.append(receiver := start("take.yaml", "taken"))
    wait_for("taken", "notes/marker", 2)
    wait_for("taken", "far/signal", 20)
    running[0].kill()
    wait_for("taken", "run/faults", 1)
    running.append(start("send.yaml", "second", "--sim"))
    wait_for("taken", "run/faults", 3)
    wait_for("taken", "far/signal", wait_for("taken", "far/signal", 0) + 20)
    receiver.terminate()
    sys.exit(receiver.wait(30))
finally:
    for process in running:
        process.kill()
