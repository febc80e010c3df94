"""NeuroKit2 on a table's PPG column. Usage: time FILE RATE REPEATS, or peaks RATE FILE..."""

import json
import sys
import time

import neurokit2 as nk
import pandas as pd

if sys.argv[1] == "time":
    ppg, seconds = pd.read_csv(sys.argv[2])["ppg"], []
    for _ in range(int(sys.argv[4])):
        start = time.perf_counter()
        nk.ppg_process(ppg, sampling_rate=int(sys.argv[3]))
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds)}))
else:
    rate, signals = int(sys.argv[2]), (pd.read_csv(path)["pleth_y"] for path in sys.argv[3:])
    found = (nk.ppg_process(ppg, sampling_rate=rate)[1]["PPG_Peaks"] / rate for ppg in signals)
    print(json.dumps([peaks.tolist() for peaks in found]))
