"""The cuff rig's two sensor boards behind USB adapters, through the drivers' clock fit."""

import numpy as np

from pulserig import Signal
from pulserig.streams.timing import ClockFit
from pulserig.testing import NodeHarness
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_nodes.tag_sync.node import TagSyncNode

CLUMP_S = 0.016
PACE_S = 0.03  # the shortest time between two reads of a serial port


def stream(random, seconds, *, ppm, latency_s):
    """The true time of each sample, its fitted time, and the tags in blocks."""
    true = 1 + np.cumsum(random.normal(1, 0.05, int(seconds * 55)) / 55)
    millis = ((true + random.uniform(0, 100)) * (1 + ppm * 1e-6) * 1000).astype(int)
    tags = 1023 * (true % 5.05 < 0.05)
    phase = random.uniform(0, CLUMP_S)
    arrivals = np.ceil((true + latency_s - phase) / CLUMP_S) * CLUMP_S + phase
    reads = [0.0]  # the transport pauses, then returns with the next clump
    for arrival in arrivals.tolist():
        reads += [arrival] * (arrival > reads[-1] + PACE_S)
    reads = np.array([*reads, arrivals[-1] + PACE_S])
    arrivals = reads[np.searchsorted(reads, arrivals)]
    fit = ClockFit(Ads1115Pressure.timer.tick_s, Ads1115Pressure.timer.wrap)
    starts = np.flatnonzero(np.diff(arrivals, prepend=0))
    clumps = zip(np.split(millis, starts[1:]), arrivals[starts].tolist(), strict=True)
    times = np.concatenate([fit.map(ticks, arrival) for ticks, arrival in clumps])
    parts = (slice(at, at + 50) for at in range(0, len(times), 50))
    return true, times, [Signal.of(times[part], "count", 55, tag=tags[part]) for part in parts]


def disagreement(seconds, seed):
    """True times, and how far apart the streams put each: without the node, and with it."""
    random = np.random.default_rng(seed)
    true_reference, reference, reference_blocks = stream(random, seconds, ppm=100, latency_s=0.004)
    true, own, own_blocks = stream(random, seconds, ppm=-100, latency_s=0.024)
    node = NodeHarness(TagSyncNode)
    inputs = [(block.times[-1], ["reference_tag"], block) for block in reference_blocks]
    inputs += [(block.times[-1], ["tag", "signal"], block) for block in own_blocks]
    for _, ports, block in sorted(inputs, key=lambda each: each[0]):
        for port in ports:
            node.send(port, block)
    assert not node.faults
    wanted = true + np.interp(true, true_reference, reference - true_reference)
    return true, own - wanted, node.signal("aligned").times - wanted
