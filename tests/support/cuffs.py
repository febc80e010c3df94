"""Made-up cuff cycles: the simulated artery under any rhythm, valve or bulb, at 100 Hz."""

import numpy as np

from pulserig_drivers.simulation.arm import lumen

RATE = 100


def intervals(rhythm, hr, random, count=600):
    """Seconds from beat to beat."""
    patterns = {"regular": [1], "bigeminy": [0.65, 1.35], "trigeminy": [1, 0.65, 1.35]}
    if rhythm == "fibrillation":
        return (60 / hr * random.lognormal(-0.03, 0.24, count)).clip(0.33)
    return 60 / hr * np.resize(patterns[rhythm], count) * random.normal(1, 0.02, count)


def on_an_arm(air, sbp=120, dbp=80, hr=72, rhythm="regular", noise=0.05, seed=0):
    """Times and cuff pressure. An early beat is weak, and one after a pause is full."""
    random, times = np.random.default_rng(seed), np.arange(len(air)) / RATE
    gaps = intervals(rhythm, hr, random)
    onsets = np.cumsum(gaps) - 5 - random.uniform(0, 2)
    beat = np.searchsorted(onsets, times) - 1
    strokes = np.interp(gaps * hr / 60, [0.5, 1, 1.4], [0.45, 1, 1.08])
    since, systole = times - onsets[beat], 0.33 * np.sqrt(min(60 / hr, 1.2))
    wave = (1 - np.exp(-((since / (0.3 * systole)) ** 2))) * np.exp(-since / (1.2 * systole))
    wave *= 1 - (since / gaps[beat + 1]) ** 4
    arterial = dbp + (sbp - dbp) * strokes[beat] * wave / np.percentile(wave, 99)
    filling = 0.82 * lumen(arterial - air) + 0.18 * lumen(arterial - 0.55 * air)
    return times, air + 5 * air / (air + 20) * filling + random.normal(0, noise, len(air))


def on_a_dummy(air, noise=0.05, seed=0):
    return np.arange(len(air)) / RATE, np.random.default_rng(seed).normal(air, noise)


def ramp(start, stop, speed):
    return np.linspace(start, stop, round(abs(stop - start) / speed * RATE))


def cycle(*parts):
    """With a quick fill before and a dump after."""
    dump = parts[-1][-1] * np.exp(-np.arange(3 * RATE) / RATE / 0.4)
    return np.concatenate([np.zeros(RATE), ramp(0, parts[0][0] + 1e-9, 40), *parts, dump])


def stairs(top, bottom, step, dwell, drop_s=0.15, overshoot=0.15, settling_s=0.25, leak=0.2):
    since = np.arange(round((dwell + drop_s) * RATE)) / RATE
    recovery = overshoot * np.exp(-(since - drop_s).clip(0) / settling_s)
    one = step * (since / drop_s).clip(max=1) * (1 + recovery) + leak * since
    levels = np.arange(top, bottom, -one[-1])
    return np.concatenate([np.full(RATE, float(top)), (levels[:, None] - one).ravel()])


def pulsed_valve(hz, duty, top=180, seconds=35):
    """`duty` is the share of the time that it is open, which may be given for each sample."""
    is_open = np.arange(seconds * RATE * 10) / (RATE * 10) * hz % 1 < np.repeat(
        np.broadcast_to(duty, seconds * RATE), 10
    )
    return (top * np.exp(-1.6 * np.cumsum(is_open) / is_open.sum()))[::10]


def bulb(strokes, period_s=0.85, rebound=0.3):
    """Each stroke overshoots, and sinks back."""
    since = np.arange(round(period_s * RATE)) / RATE
    one = (since / 0.2).clip(max=1) * (1 + rebound * np.exp(-(since - 0.2).clip(0) / 0.15))
    levels = np.cumsum([0, *strokes])
    return np.concatenate([low + size * one for low, size in zip(levels, strokes, strict=False)])


def cut(times, pressure, at, *, dump):
    """As if the recording had ended at that time, or the valve had opened."""
    later = (times - at).clip(0)
    emptying = np.interp(at, times, pressure) * np.exp(-later / 0.4)
    kept = later <= 2 * dump
    return times[kept], np.where(later > 0, emptying, pressure)[kept]
