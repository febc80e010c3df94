"""The doubts of a transit time, and the channels' own delay."""

import numpy as np
import pytest

from pulserig_launch import launch, replay
from pulserig_nodes import PttSettings, measure_ptt
from tests.support import save_table, write
from tests.support.signals import pulse

TIMES, WAVE = pulse(15, 250, noise=0.002)


def later(ms):
    return np.interp(TIMES - ms / 1000, TIMES, WAVE)


@pytest.mark.parametrize(("ms", "flags"), [(4, ["too short"]), (25, []), (340, ["too long"])])
def test_an_implausible_transit_time_is_flagged(ms, flags):
    result = measure_ptt((TIMES, WAVE), (TIMES, later(ms))).result
    assert len(result.warnings) == len(flags)
    assert all(flag in warning for flag, warning in zip(flags, result.warnings, strict=True))
    assert (result.quality <= 0.5) == bool(flags)


@pytest.mark.parametrize("short", ["ear", "finger"])
def test_a_transit_time_from_14_beats_in_120_s_is_flagged(short):
    sites = {site: pulse(120, site=site) for site in ("ear", "finger")}
    sites[short] = tuple(part[:1250] for part in sites[short])
    result = measure_ptt(*sites.values()).result
    assert result.features["ptt_msus"] == pytest.approx(50, abs=2)
    assert result.warnings[0].startswith("few beats")


@pytest.mark.parametrize("setting", ["ppg_calibration", "calibration"])
def test_a_calibrated_delay_is_subtracted_from_a_file(cli, setting):
    one_site = save_table("one.csv", time=TIMES, finger=later(6), ear=WAVE)
    cli("calibrate", "ppg", "--from", one_site, "--name", "pair")
    two_sites = save_table("two.csv", time=TIMES, ear=WAVE, finger=later(46))
    words = ("analyze", "ptt", two_sites, "--set", f"{setting}=pair")
    assert cli(*words, "--json").json["ptt_ms"]["msus"] == pytest.approx(40, abs=0.5)
    assert "less a channel delay of 6." in cli(*words).out


def test_the_delay_follows_its_channel_and_must_be_there():
    sensors = {"kind": "ppg", "findings": {"channel_delay_ms": 6, "b_delay_ms": 6}}
    assert PttSettings(ppg_calibration=sensors, proximal_channel="a").distal_delay_ms == 6
    assert PttSettings(ppg_calibration=sensors, proximal_channel="b").distal_delay_ms == -6
    assert PttSettings(ppg_calibration=sensors, channel_delay_ms=2).distal_delay_ms == 2
    with pytest.raises(ValueError, match="no channel_delay_ms"):
        PttSettings(ppg_calibration={"kind": "ppg"})
    transit = measure_ptt((TIMES, WAVE), (TIMES, later(4)), PttSettings(ppg_calibration=sensors))
    assert "-2.0 ms, less a channel delay of 6.0 ms" in transit.result.advice


def test_a_rehearsed_delay_never_reaches_a_real_rig(cli):
    sensors = write("{kind: ppg, simulated: yes, findings: {channel_delay_ms: 6}}", "pair.yaml")
    ran = cli("launch", "dual-ppg", "--set", "port=./none", "--set", f"ppg_calibration={sensors}")
    assert (ran.status, "made under --sim" in ran.err) == (2, True)


def test_it_is_subtracted_once_live_in_a_replay_and_from_the_recording(cli):
    sensors = write("{kind: ppg, findings: {channel_delay_ms: 6}}", "pair.yaml")
    settings = {"seconds": 6, "rest": 0, "ppg_calibration": str(sensors)}
    outcome = launch("dual-ppg", sim=True, fast=True, settings=settings)
    words = ("analyze", "ptt", outcome.recording, "--set", f"ppg_calibration={sensors}", "--json")
    readings = (*outcome.readings, *replay(outcome.recording).readings)
    features = [*(reading.features for reading in readings), cli(*words).json["features"]]
    assert [f["ptt_msus"] for f in features] == pytest.approx([44] * 3, abs=1)
