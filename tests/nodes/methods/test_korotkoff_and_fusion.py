import numpy as np
import pytest
from scipy.io import wavfile

from pulserig import Reading, Recording, Refusal
from pulserig.testing import NodeHarness
from pulserig_nodes import KorotkoffSettings, measure_fusion, measure_korotkoff
from pulserig_nodes.methods.fusion.analysis import fuse
from pulserig_nodes.methods.fusion.node import FusionNode
from pulserig_nodes.methods.korotkoff.method import KorotkoffNode
from tests.support.signals import blocks

# Model-labelled from plots: when the pump stops, and when the closing clicks begin.
QUIET_BETWEEN = {
    "s1_rec01": (18.2, 41.6),
    "s1_rec03": (17.9, 41.1),
    "s1_rec05": (19.7, 44.7),
    "s2_rec01": (21.3, 48.7),
    "s2_rec03": (15.3, 42.7),
    "s2_rec05": (24.3, 50.7),
}


@pytest.mark.parametrize("name", QUIET_BETWEEN)
def test_real_taps(real_recordings, name):
    rate, sound = wavfile.read(real_recordings / "korotkoff" / f"{name}.wav")
    heard = measure_korotkoff((np.arange(len(sound)) / rate, sound))
    pump_stops, clicks_begin = QUIET_BETWEEN[name]
    assert 8 <= len(heard.taps) <= 15
    assert pump_stops + 5 < heard.taps[0] < heard.taps[-1] < clicks_begin - 2
    assert 60 < heard.result.hr < 90
    assert heard.result.sbp is None
    before = slice(round((pump_stops + 5) * rate))
    assert (
        measure_korotkoff((np.arange(len(sound))[before] / rate, sound[before])).result.cause
        == "no taps"
    )


@pytest.fixture(scope="module")
def rig(fusion_run):
    recording = Recording(fusion_run.recording)
    topics = {"pressure": "cuff/pressure", "audio": "mic/audio", "ppg": "finger/ppg"}
    signals = {role: recording.signal(topic) for role, topic in topics.items()}
    return {role: (signal.times, signal.values[:, 0]) for role, signal in signals.items()}


@pytest.mark.parametrize("settings", [{}, {"direction": "inflation"}, {"preset": "published"}])
def test_either_sweep_is_read_with_its_interval(rig, settings):
    result = measure_korotkoff(rig["audio"], rig["pressure"], KorotkoffSettings(**settings)).result
    assert result.direction == settings.get("direction", "deflation")
    assert (result.sbp, result.dbp) == pytest.approx((112, 72), abs=8)
    assert (
        result.features["sbp_low"]
        < 112
        < result.features["sbp_high"]
        < result.features["sbp_low"] + 18
    )


def test_clicks_out_of_step_with_the_cuff_do_not_move_the_reading(rig):
    times, sound = rig["audio"]
    clean = measure_korotkoff(rig["audio"], rig["pressure"])
    clicks = clean.taps[-1] + 0.4 + 0.83 * np.arange(4)
    noisy = sound + 0.5 * np.isin(np.arange(len(times)), np.searchsorted(times, clicks))
    assert measure_korotkoff((times, noisy), rig["pressure"]).result.dbp == clean.result.dbp


def test_a_microphone_that_dies_among_the_taps_gives_no_diastolic(rig):
    taps = measure_korotkoff(rig["audio"], rig["pressure"]).taps
    heard = rig["audio"][0] < taps[-3]
    audio = tuple(part[heard] for part in rig["audio"])
    result = measure_korotkoff(
        audio, rig["pressure"], KorotkoffSettings(direction="deflation")
    ).result
    assert result.cause == "gap in the sound"


def test_fusion_shows_its_parts(fusion_run):
    assert fusion_run.ok, fusion_run.reason
    fused, *parts = fusion_run.readings
    assert [part.method for part in parts] == ["oscillometric", "korotkoff", "ppg-occlusion"]
    assert [reading.sbp for reading in fusion_run.readings] == pytest.approx([112] * 4, abs=7)
    assert fused.features["disagreement"] >= round(np.ptp([part.sbp for part in parts]), 1)


def test_fusion_carries_on_without_a_sensor(rig):
    result = measure_fusion(rig["pressure"], ([], []), rig["ppg"]).result
    assert (result.sbp, result.dbp) == pytest.approx((112, 72), abs=7)
    assert result.warnings == ("without korotkoff (no data)",)


def test_the_weights_the_vote_and_the_refusal():
    def part(method, sbp, quality):
        return Reading(time=0, method=method, sbp=sbp, dbp=80, hr=70, quality=quality)

    assert fuse([part("a", 120, 1), part("b", 130, 0.5)]).sbp == 122
    outvoted = fuse([part("a", 160, 1), part("b", 120, 0.5), part("c", 122, 0.5)])
    assert (outvoted.sbp, outvoted.warnings) == (121, ("the methods disagree by 40 mmHg",))
    assert fuse([Refusal(time=0, method="a", cause="no sweep", advice="")]).cause == "no sweep"


def cycle(node, rig, later, *roles):
    sends = [
        (role, block)
        for role in roles
        for block in blocks(
            round(len(rig[role][0]) / 90), rig[role][0] + later, "mmHg", x=rig[role][1]
        )
    ]
    for role, block in sorted(sends, key=lambda send: send[1].times[-1]):
        node.send(role, block)
    return node


def test_ratios_are_learnt_from_the_taps_and_serve_without_them(rig):
    node = cycle(NodeHarness(FusionNode, ["ppg"]), rig, 0, "pressure", "audio")
    felt, heard, felt_later = cycle(node, rig, 100, "pressure").messages("part")
    assert (felt_later.sbp, felt_later.dbp) == pytest.approx((heard.sbp, heard.dbp), abs=0.5)
    assert (felt_later.sbp, felt_later.dbp) != (felt.sbp, felt.dbp)


def test_the_korotkoff_node(rig):
    node = cycle(NodeHarness(KorotkoffNode), rig, 0, "pressure", "audio")
    [reading] = node.messages("reading")
    assert reading.sbp == pytest.approx(112, abs=6)
    assert len(node.messages("tap")) > reading.features["taps"] + 4  # the inflation's too
