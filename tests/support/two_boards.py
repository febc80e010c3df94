"""The cuff rig's two sensor boards behind USB adapters, through the real drivers."""

import numpy as np

from pulserig.messages import joined
from pulserig.testing import NodeHarness, transcript
from pulserig_drivers.ads1115_pressure.driver import Ads1115Pressure
from pulserig_drivers.max3010x.serial_driver import Max3010xSerial
from pulserig_nodes.tag_sync.node import TagSyncNode

CLUMP_S = 0.016


def stream(driver, line, random, seconds, *, ppm, latency_s):
    """The true time of each sample, and the `aux` blocks with the times of their arrival."""
    true = 1 + np.cumsum(random.normal(1, 0.05, int(seconds * 55)) / 55)
    millis = ((true + random.uniform(0, 100)) * (1 + ppm * 1e-6) * 1000).astype(int)
    tags = 1023 * (true % 5.05 < 0.05)
    phase = random.uniform(0, CLUMP_S)
    arrivals = np.ceil((true + latency_s - phase) / CLUMP_S) * CLUMP_S + phase
    clumps = {}
    for arrival, ms, tag in zip(arrivals.tolist(), millis.tolist(), tags.tolist(), strict=True):
        clumps[arrival] = clumps.get(arrival, b"") + line % (ms, tag)
    with transcript(driver, []) as board:
        board.driver.start_command = b""
        board.driver.open()
        for arrival, data in clumps.items():
            board._clock.sleep(arrival - board.driver.now())
            board.driver.on_bytes(data, arrival)
    assert not board.faults
    return true[1:], board.signal("aux"), board.messages("aux")  # a first line is always dropped


def disagreement(seconds, seed):
    """True times, and how far apart the streams put each: without the node, and with it."""
    random = np.random.default_rng(seed)
    true_reference, reference, reference_blocks = stream(
        Ads1115Pressure, b"%d 1.00 %d 512 \r\n", random, seconds, ppm=100, latency_s=0.004
    )
    true, own, own_blocks = stream(
        Max3010xSerial, b"%d 120000 %d\r\n", random, seconds, ppm=-100, latency_s=0.024
    )
    node = NodeHarness(TagSyncNode)
    inputs = [(block.times[-1], ["reference_tag"], block) for block in regrouped(reference_blocks)]
    inputs += [(block.times[-1], ["tag", "signal"], block) for block in regrouped(own_blocks)]
    for _, ports, block in sorted(inputs, key=lambda each: each[0]):
        for port in ports:
            node.send(port, block)
    assert not node.faults
    wanted = true + np.interp(true, true_reference, reference.times - true_reference)
    return true, own.times - wanted, node.signal("aligned").times - wanted


def regrouped(blocks):
    """Fewer, longer blocks carry the same times and are quicker to deliver."""
    return [joined(blocks[at : at + 25]) for at in range(0, len(blocks), 25)]
