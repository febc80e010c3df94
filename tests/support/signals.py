"""Made-up signals, and a way to stream them."""

import numpy as np

from pulserig import Signal
from pulserig_drivers import SimulatedSubject, SubjectSettings


def pulse(seconds=30, rate=100, noise=0.01, site="finger", **subject):
    times = np.arange(round(seconds * rate)) / rate
    wave = SimulatedSubject(SubjectSettings(**subject)).pulse(times, site)
    return times, wave + np.random.default_rng(1).normal(0, noise, len(times))


def blocks(size, times, unit="count", **channels):
    rate = 1 / np.median(np.diff(times))
    parts = (slice(at, at + size) for at in range(0, len(times), size))
    return [
        Signal.of(times[p], unit, rate, **{n: v[p] for n, v in channels.items()}) for p in parts
    ]


def stream(node, port, size, times, unit="count", **channels):
    for block in blocks(size, times, unit, **channels):
        node.send(port, block)
    return node
