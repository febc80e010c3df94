"""Score the pulse and sound methods on real recordings.

Usage: python -m benchmarks.method_accuracy FOLDER PEERS_PYTHON
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from pulserig import Reading
from pulserig_nodes import BeatSettings, CameraSettings, find_beats
from tests.support.real import camera_errors, f1, labelled_ppg

folder = Path(sys.argv[1])
signals, times = labelled_ppg(folder), np.arange(144_001) / 300
script = Path(__file__).parent / "peers" / "neurokit_ppg.py"
ran = subprocess.run(
    [sys.argv[2], script, "peaks", "300", *signals], capture_output=True, check=True
)
print(f"beats, NeuroKit2: F1 {f1(signals.values(), map(np.array, json.loads(ran.stdout))):.4f}")
for preset, step in (("default", 1), ("default", 12), ("published", 1)):
    settings = BeatSettings(preset=preset)
    found = [find_beats(times[::step], s.ppg[::step], settings).peak for s in signals.values()]
    print(f"beats, {preset}, at {300 / step:g} Hz: F1 {f1(signals.values(), found):.4f}")
for preset in ("default", "published"):
    results = camera_errors(folder, CameraSettings(preset=preset))
    errors = np.abs([error for result, error in results if isinstance(result, Reading)])
    print(
        f"camera, {preset}: {len(errors)} of {len(results)} answered, MAE {errors.mean():.2f} bpm, "
        f"{(errors <= 5).mean():.0%} within 5"
    )
