"""Made-up signals, and a way to stream them."""

import numpy as np

from pulserig import Signal
from pulserig.testing import NodeHarness
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_nodes.methods.beats.nodes import BeatsNode


def pulse(seconds=30, rate=100, noise=0.01, site="finger", **subject):
    times = np.arange(round(seconds * rate)) / rate
    wave = SimulatedSubject(SubjectSettings(**subject)).pulse(times, site)
    return times, wave + np.random.default_rng(1).normal(0, noise, len(times))


def beating(intervals, heights, rate=100):
    """A pulse with a reflected wave, whose beats have these intervals and heights."""
    onsets = np.cumsum(intervals)
    times = np.arange(0, onsets[-1], 1 / rate)
    since = (times[:, None] - onsets).clip(0)
    forward = (since / 0.14) ** 2 * np.exp(2 - since / 0.07)
    reflected = 0.3 * np.exp(-(((since - 0.42) / 0.1) ** 2))
    wave = (forward + reflected) @ np.asarray(heights, float)
    return times, wave + np.random.default_rng(1).normal(0, 0.01, len(times))


def streamed_beats(times, ppg, size=1000):
    """What the `beats` node publishes."""
    node = stream(NodeHarness(BeatsNode), "ppg", size, times, ppg=ppg)
    node.finish()
    return node.messages("beat")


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
