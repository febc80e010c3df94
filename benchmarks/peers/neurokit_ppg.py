"""NeuroKit2 on a table's PPG column.

Usage: time FILE RATE REPEATS, or peaks METHOD COLUMN RATE FILE...
"""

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
    method, column, rate, found = sys.argv[2], sys.argv[3], int(sys.argv[4]), []
    for path in sys.argv[5:]:
        ppg = pd.read_csv(path)[column].interpolate(limit_direction="both")
        peaks = nk.ppg_findpeaks(nk.ppg_clean(ppg, rate), rate, method=method)["PPG_Peaks"]
        found.append((peaks / rate).tolist())
    print(json.dumps(found))
