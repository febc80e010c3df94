"""Which tests a monitor's reading serves."""

from tests.support.studies import columns, import_readings
from tests.support.typed_study import save_study


def test_a_reference_serves_both_sweeps_of_the_two_nearest_cycles(cli):
    sweeps = ("inflation", "deflation")
    save_study([{"minute": minute, "direction": way} for minute in (0, 5, 10) for way in sweeps])
    assert import_readings(cli, "2025-03-03 09:11,120,80,70").status == 0
    assert columns("ref_sbp") == ["", "", "120", "120", "120", "120"]
