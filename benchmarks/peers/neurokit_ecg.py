"""NeuroKit2's R peaks, with its defaults. Reads a JSON list of [rate, values] from its input."""

import json
import sys

import neurokit2 as nk

found = []
for rate, values in json.load(sys.stdin):
    clean = nk.ecg_clean(values, sampling_rate=rate)
    found.append((nk.ecg_peaks(clean, sampling_rate=rate)[1]["ECG_R_Peaks"] / rate).tolist())
print(json.dumps(found))
