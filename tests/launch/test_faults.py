"""A slice of the fault campaign in benchmarks/, and what each fault is called."""

import pytest

from pulserig_launch import launch
from tests.support.campaign import FAULTS, trial


@pytest.mark.parametrize("seed", range(len(FAULTS)), ids=FAULTS)
def test_no_fault_breaches_a_limit_or_passes_off_a_wrong_reading(seed):
    assert trial(seed).breaches == []


@pytest.mark.parametrize("seed", range(0, len(FAULTS), 4), ids=FAULTS[::4])
def test_nor_do_two_at_a_time(seed):
    assert trial(seed, count=2).breaches == []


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
