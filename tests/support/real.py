"""The real recordings with their references, and how a method is scored on them."""

import csv
from typing import NamedTuple

import numpy as np

from pulserig import Reading
from pulserig_nodes import measure_camera


class Labelled(NamedTuple):
    ppg: np.ndarray
    peaks: np.ndarray
    artefacts: np.ndarray


def labelled_ppg(folder):
    signals = {}
    for path in sorted(folder.glob("ppg-labelled/*_signal.csv.gz")):
        text = path.with_name(path.name.replace("signal.csv.gz", "labels.csv")).read_text()
        labels = next(csv.DictReader(text.splitlines()))
        peaks, spoilt = (
            (np.array(labels[f"pleth_{n}_x"].split(), float) - 1) / 300 for n in ("peak", "artif")
        )
        ppg = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        signals[path] = Labelled(ppg, peaks, spoilt.reshape(-1, 2))
    return signals


def f1(signals, found):
    """Within 150 ms and outside the artefacts, over all the signals. A label matches once."""
    matched = total = 0
    for signal, peaks in zip(signals, found, strict=True):
        starts, ends = signal.artefacts.T
        ours, theirs = (
            t[~((t[:, None] >= starts) & (t[:, None] <= ends)).any(1)]
            for t in (peaks, signal.peaks)
        )
        matched += (np.abs(ours[:, None] - theirs).min(axis=0) <= 0.15).sum()
        total += len(ours) + len(theirs)
    return 2 * matched / total


def camera_errors(folder, settings=None):
    """For each file, the result and its heart rate's error against the label's mean."""
    errors = []
    for path in sorted(folder.glob("camera/signal_*.npy")):
        frames, labels = (
            np.load(path),
            np.load(path.with_name(path.name.replace("signal", "label")))[:, 0],
        )
        result = measure_camera(np.arange(len(frames)) / 30, frames, settings).result
        errors.append(
            (result, result.hr - labels[labels > 0].mean() if isinstance(result, Reading) else None)
        )
    return errors
