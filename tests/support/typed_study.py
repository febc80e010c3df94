"""A study in `s` whose rows are given, with no recordings behind them."""

from datetime import datetime, timedelta

from pulserig_calibration.tables.columns import FIELDS
from pulserig_launch.studies.model import Provenance
from tests.support import save_table


def save_study(rows):
    """Each row has the `minute` at which it ended."""
    whole = []
    for number, row in enumerate(rows, 1):
        time = f"{datetime(2025, 3, 3, 9, 0, 5) + timedelta(minutes=row['minute'])}"
        usual = {"id": number, "valid": "yes", "subject": "A", "method": "oscillometric"}
        usual |= {"time": time, "recording": f"{number}.mcap", "study_format": 2}
        whole.append(usual | row | {"provenance": Provenance(number, analysed={"time": time})})
    names = dict.fromkeys([*FIELDS, *(name for row in rows for name in row if name != "minute")])
    save_table("s/tests.csv", **{name: [row.get(name, "") for row in whole] for name in names})
