"""Score the pulse methods on real recordings, beside NeuroKit2.

Usage: python -m benchmarks.method_accuracy FOLDER PEERS_PYTHON
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from pulserig import Reading
from pulserig_nodes import BeatSettings, CameraSettings, find_beats, measure_pulse
from tests.support import real
from tests.support.signals import streamed_beats

FOLDER = Path(sys.argv[1])
PEER_METHODS = ("elgendi", "charlton")
ACCURATE_BPM = 5


def peer_peaks(method, column, rate, paths):
    script = Path(__file__).parent / "peers" / "neurokit_ppg.py"
    command = [sys.argv[2], script, "peaks", method, column, str(rate), *paths]
    ran = subprocess.run(command, capture_output=True, check=True)
    return [np.array(peaks) for peaks in json.loads(ran.stdout)]


def detections(traces, column, rate):
    """By detector, the peaks in each of the traces, which are (times, values) by path."""
    found = {f"NeuroKit2 {m}": peer_peaks(m, column, rate, traces) for m in PEER_METHODS}
    found["offline"] = [find_beats(*trace).peak for trace in traces.values()]
    found["streaming"] = [
        np.array([beat.time for beat in streamed_beats(*trace)]) for trace in traces.values()
    ]
    return found


def print_f1(title, score, found):
    for name, peaks in found.items():
        print(f"{title}, {name}: F1 {score(peaks):.4f}")


def print_errors(title, estimates, references):
    """Each is given as a heart rate and the features of variability."""
    errors = {
        name: np.abs(
            [ours[name] - theirs[name] for ours, theirs in zip(estimates, references, strict=True)]
        )
        for name in ("hr", "rmssd_ms", "sdnn_ms")
    }
    words = (f"{name} {e.mean():.1f} (worst {e.max():.1f})" for name, e in errors.items())
    print(f"{title}: MAE of", ", ".join(words))


def of_reading(reading):
    return {"hr": reading.hr, **reading.features}


def of_intervals(intervals):
    return {"hr": 60 / np.nanmean(intervals), **real.plain_variability(intervals)}


def print_warnings(title, readings):
    counts = (
        f"{words} {sum(real.says(reading, words) for reading in readings)}"
        for words in ("irregular", "movement")
    )
    print(f"{title}: of {len(readings)}, warned of as", ", ".join(counts))


def capnobase():
    signals, times = real.labelled_ppg(FOLDER), np.arange(144_001) / 300
    found = detections({path: (times, s.ppg) for path, s in signals.items()}, "pleth_y", 300)
    waves, published = [s.ppg for s in signals.values()], BeatSettings(preset="published")
    found["at 25 Hz"] = [find_beats(times[::12], ppg[::12]).peak for ppg in waves]
    found["published"] = [find_beats(times, ppg, published).peak for ppg in waves]
    print_f1("CapnoBase", partial(real.f1, signals.values()), found)


def rhythm(title, pattern):
    by_path = real.patients(FOLDER, pattern)
    people = list(by_path.values())
    found = detections({path: (p.times, p.ppg) for path, p in by_path.items()}, "ppg", 125)
    print_f1(title, partial(real.f1_against_ecg, people), found)

    references = [of_intervals(p.intervals) for p in people]
    readings = [measure_pulse(p.times, p.ppg).result for p in people]
    print_errors(f"{title}, pulserig", [of_reading(r) for r in readings], references)
    peers = [of_intervals(np.diff(peaks)) for peaks in found["NeuroKit2 elgendi"]]
    print_errors(f"{title}, all intervals of NeuroKit2 elgendi", peers, references)
    print_warnings(title, readings)

    ecgs = [measure_pulse(p.times, sign * p.ecg).result for p in people for sign in (1, -1)]
    named = sum(getattr(result, "cause", None) == "ECG" for result in ecgs)
    print(f"{title}: {named} of {len(ecgs)} ECGs, upright and inverted, named as such")


def camera():
    for preset in ("default", "published"):
        results = real.camera_errors(FOLDER, CameraSettings(preset=preset))
        answered = [(r, abs(error)) for r, error in results if isinstance(r, Reading)]
        errors = np.array([error for _, error in answered])
        print(
            f"MTHS, {preset}: {len(errors)} of {len(results)} answered, "
            f"MAE {errors.mean():.2f} bpm, {(errors <= ACCURATE_BPM).mean():.0%} within 5"
        )
        print_warnings(f"MTHS, {preset}, accurate", [r for r, e in answered if e <= ACCURATE_BPM])

    results = list(real.phones(FOLDER))
    readings, straps = zip(*((r, s) for r, s in results if isinstance(r, Reading)), strict=True)
    title = f"phones, {len(readings)} of {len(results)} answered"
    print_errors(title, [of_reading(r) for r in readings], [of_intervals(s) for s in straps])
    print_warnings("phones", readings)


if __name__ == "__main__":
    capnobase()
    rhythm("fibrillation", "af_*")
    rhythm("no fibrillation", "non_af_*")
    camera()
