"""Score R peaks, arrival times and SpO2 on real recordings, each beside its baseline.

Usage: python -m benchmarks.ecg_accuracy FOLDER [PEERS_PYTHON]
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from pulserig import Reading
from pulserig_nodes import find_r_peaks, measure_pat
from tests.support.ecg import (
    CONDITIONS,
    f1,
    read_capnobase,
    read_record,
    real_oximetry,
    spoilt,
    tally,
)

PEER = Path(__file__).parent / "peers" / "neurokit_ecg.py"


def main(folder=None, peers_python=None):
    if folder is None:
        folder, peers_python, *_ = *sys.argv[1:], None
    folder = Path(folder)
    rhythm = [read_record(path) for path in sorted(folder.glob("ppg-rhythm/*.gz"))]
    capnobase = [read_capnobase(path) for path in sorted(folder.glob("ppg-labelled/*.gz"))]
    for condition in CONDITIONS:
        signals = [spoilt(record, condition) for record in rhythm]
        r_peaks(f"MIMIC, {condition}", rhythm, signals, peers_python)
    for way, sign in (("as recorded", 1), ("upside down", -1)):
        signals = [(record.times, sign * record.ecg) for record in capnobase]
        r_peaks(f"CapnoBase, {way}", capnobase, signals, peers_python)
    for name, records in (("MIMIC", rhythm), ("CapnoBase", capnobase)):
        arrival(name, records)
    oximetry(folder)


def r_peaks(title, records, signals, peers_python):
    found = {"pulserig": [find_r_peaks(*signal).times for signal in signals]}
    if peers_python:
        given = json.dumps([(round(1 / (t[1] - t[0])), ecg.tolist()) for t, ecg in signals])
        ran = subprocess.run(
            [peers_python, PEER], input=given, capture_output=True, text=True, check=True
        )
        found["NeuroKit2"] = json.loads(ran.stdout)
    scores = []
    for who, peaks in found.items():
        tallies = [tally(p, r.peaks, r.trusted) for p, r in zip(peaks, records, strict=True)]
        worst = min(f1([one]) for one in tallies)
        scores.append(f"{who} {f1(tallies):.4f} (worst subject {worst:.3f})")
    print(f"R peaks, {title}: F1 {', '.join(scores)}")


def arrival(name, records):
    """Each PPG is also made later, which must add just that. The baseline takes the last R peak."""
    found = [measure_pat((r.times, r.ecg), (r.times, r.ppg)) for r in records]
    read = [a.result for a in found if isinstance(a.result, Reading)]
    pats, sds = ([r.features[key] for r in read] for key in ("pat_msus", "pat_msus_sd"))
    flagged = sum(any("not physiological" in w for w in r.warnings) for r in read)
    print(
        f"PAT, {name}: {len(read)} of {len(records)} answered, {min(pats):.0f} to {max(pats):.0f} "
        f"ms, SD {min(sds):.0f} to {max(sds):.0f} ms, {flagged} flagged as not physiological"
    )
    right = told = naive = 0
    for record, before in zip(records, found, strict=True):
        after = measure_pat((record.times, record.ecg), (record.times + 1, record.ppg))
        wanted = np.median(before.delays["msus"]) + 1
        is_right = abs(np.median(after.delays["msus"]) - wanted) < 0.02
        right += is_right
        told += not is_right and "pairings" in getattr(after.result, "features", {})
        peaks, pulses = after.r_peaks.times, after.beats.msus
        since_last = pulses - peaks[np.searchsorted(peaks, pulses) - 1]
        naive += abs(np.median(since_last) - wanted) < 0.02
    print(
        f"PAT, {name}, PPG 1 s later: recovered in {right}, and {told} others say that several "
        f"pairings fit; from the last R peak, in {naive}"
    )


def oximetry(folder):
    found, shown = real_oximetry(folder)
    known = np.isfinite(found.spo2)
    errors = (found.spo2 - shown)[known]
    print(
        f"SpO2: {found.result.spo2} % against {shown.mean():.1f}; {known.sum()} of {len(known)} "
        f"windows, bias {errors.mean():+.2f}, RMS {np.sqrt(np.mean(errors**2)):.2f}, "
        f"r {np.corrcoef(found.spo2[known], shown[known])[0, 1]:.2f}; "
        f"the oximeter's own mean has RMS {shown.std():.2f}"
    )


if __name__ == "__main__":
    main()
