"""A slice of the fault campaign in benchmarks/: each kind of fault, twice."""

import pytest

from pulserig_launch import launch
from tests.support.campaign import trial


@pytest.mark.parametrize("seed", [*range(18), 108, 19])
def test_no_fault_breaches_a_limit_or_passes_off_a_wrong_reading(seed):
    assert trial(seed).breaches == []


@pytest.mark.parametrize(
    ("fault", "device", "because"),
    [
        ("unplug", "controller", "TAKE THE CUFF OFF"),
        ("stall", "cuff", "stale"),
        ("reboot", "controller", "rebooted"),
        ("stuck sensor", "", "does not rise"),
        ("slow node", "", "slow node"),
        ("full disk", "", "cannot write"),
        ("abort", "", "simulated operator"),
    ],
)
def test_a_fault_can_be_rehearsed(fault, device, because):
    settings = {"sim.fault": fault, "sim.fault_at": 6, "sim.fault_device": device}
    assert because in launch("cuff", sim=True, fast=True, settings=settings).reason
