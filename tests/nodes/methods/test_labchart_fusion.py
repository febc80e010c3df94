"""Fusion on a real hand-pumped cuff, with a finger's pulse beyond it."""

import pytest


def fused(cli, folder, number):
    path = folder / "as-saved" / f"labchart_cuff_pulse_{number}.mat"
    return cli("analyze", "fusion", path, "--json").json


def test_a_steady_deflation(cli, real_recordings):
    found = fused(cli, real_recordings, 1)
    assert (found["sbp"], found["dbp"]) == pytest.approx((116, 80), abs=5)
    assert [part["method"] for part in found["parts"]] == ["oscillometric", "ppg-occlusion"]


def test_one_with_long_holds_gives_a_systolic_at_least(cli, real_recordings):
    found = fused(cli, real_recordings, 2)
    assert found.get("partial", found)["sbp"] == pytest.approx(115, abs=8)
