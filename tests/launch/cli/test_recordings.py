"""`info`, `replay` and `recover`, and other people's readers."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader

from pulserig import InputError, Recording
from pulserig.recording.writer import Recorder
from pulserig_launch import launch, replay
from tests.support import FIXTURES, write


def read_with_rosbags(path):
    with AnyReader([path]) as bag:
        return [(c.topic, bag.deserialize(data, c.msgtype)) for c, _, data in bag.messages()]


@pytest.fixture
def many_chunks(monkeypatch):
    """Return a fast run whose recording was flushed often, as that of a run in real time is."""
    queue, count = Recorder.write, itertools.count(1)

    def write_and_flush(recorder, *message):
        queue(recorder, *message)
        if next(count) % 200 == 0:
            recorder.flush()

    monkeypatch.setattr(Recorder, "write", write_and_flush)
    return launch("cuff", sim=True, fast=True)


def test_rosbags_reads_the_same_values(cuff_run):
    messages = read_with_rosbags(cuff_run.recording)
    blocks = [message for topic, message in messages if topic == "/cuff/pressure"]
    ours = Recording(cuff_run.recording).signal("cuff/pressure")
    assert np.array_equal(np.concatenate([block.values for block in blocks]), ours["pressure"])
    assert (blocks[0].channels, blocks[0].units) == (["pressure"], ["mmHg"])
    assert [m.sbp for topic, m in messages if topic == "/bp/reading"] == [cuff_run.readings[0].sbp]


def test_every_channel_has_what_the_ros2_profile_requires(cuff_run):
    with cuff_run.recording.open("rb") as file:
        channels = make_reader(file).get_summary().channels.values()
    assert {channel.metadata.get("offered_qos_profiles") for channel in channels} == {""}


def test_mcaps_own_ros2_decoder_reads_every_message(cuff_run):
    with cuff_run.recording.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        theirs = [entry.decoded_message for entry in reader.iter_decoded_messages()]
    assert len(theirs) == len(list(Recording(cuff_run.recording).messages()))
    assert "vent" in [getattr(message, "label", "") for message in theirs]


def test_info(cli, cuff_run):
    info = cli("info", cuff_run.recording, "--json").json
    pressure = info["topics"]["cuff/pressure"]
    assert (info["complete"], info["simulated"], info["end_reason"]) == (True, True, "")
    assert (pressure["rate_hz"], pressure["gaps"]) == (pytest.approx(49, abs=1.5), 0)
    assert pressure["samples"] == pytest.approx(
        pressure["rate_hz"] * (info["duration_s"] - 2.6), rel=0.02
    )
    assert "The run ended well" in cli("info", cuff_run.recording).out


def test_replay_gives_the_live_readings(cuff_run):
    assert replay(cuff_run.recording).readings == cuff_run.readings


def test_replay_with_other_settings_or_nodes(cuff_run):
    changed = replay(cuff_run.recording, settings={"bp.direction": "inflation"})
    protocol = write("{include: cuff, nodes: {bp: {direction: inflation}}}")
    assert changed.readings[0].direction == "inflation"
    assert replay(cuff_run.recording, protocol=protocol).readings == changed.readings
    with pytest.raises(InputError, match="only its nodes"):
        replay(cuff_run.recording, settings={"sim.sbp": 100})


def test_a_cut_file_opens_as_it_is_and_recovers(cli, many_chunks):
    path = many_chunks.recording
    whole = Recording(path).signal("cuff/pressure")["pressure"]
    cut = path.read_bytes()[: path.stat().st_size // 2]
    path.write_bytes(cut)
    before = cli("info", path, "--json").json
    kept = Recording(path).signal("cuff/pressure")["pressure"]
    assert not before["complete"]
    assert len(kept) > 0.45 * len(whole)
    assert np.array_equal(kept, whole[: len(kept)])
    assert cli("replay", path, "--fast").status == 0

    assert cli("recover", path).status == 0
    after = cli("info", path, "--json").json
    assert (after["complete"], after["recovered"], after["end_reason"]) == (True, True, None)
    assert after["topics"] == before["topics"]
    assert len(read_with_rosbags(path)) == len(list(Recording(path).messages()))
    assert Path(f"{path}.cut").read_bytes() == cut
    assert "is whole" in cli("recover", path).out


def test_a_damaged_chunk_costs_only_itself(cli, many_chunks):
    data = bytearray(many_chunks.recording.read_bytes())
    data[data.index(b"\x28\xb5\x2f\xfd", len(data) // 2) + 50] ^= 0xFF  # within a zstd frame
    many_chunks.recording.write_bytes(data)
    info = cli("info", many_chunks.recording, "--json").json
    assert (info["complete"], info["topics"]["cuff/pressure"]["gaps"]) == (False, 1)
    assert len(info["readings"]) == 1


def test_a_file_cut_anywhere_opens_or_is_refused_in_words(cli):
    data = (FIXTURES / "recording-v1.mcap").read_bytes()
    statuses = []
    for size in range(0, len(data), 199):
        Path("cut.mcap").write_bytes(data[:size])
        statuses.append(cli("info", "cut.mcap").status)
    assert statuses == sorted(statuses, reverse=True)
    assert set(statuses) == {0, 2}


def test_a_third_partys_events_are_readable_without_its_package(plugin, monkeypatch):
    protocol = write("""
        include: cuff
        nodes: {relay: {node: relay, inputs: {signal: cuff/pressure}}}
        procedure: [wait: 1]
    """)
    data = launch(protocol, sim=True, fast=True).recording
    monkeypatch.setattr("lab_plugin.Peak.__module__", "another_package")
    _, peak, _ = next(Recording(data).messages("relay/peak"))
    assert (type(peak).__name__, peak.value) == ("Peak", pytest.approx(0, abs=1))
    assert type(peak).__module__ not in ("lab_plugin", "another_package")


def test_format_1_still_opens_whole(cli):
    path = Path(shutil.copy(FIXTURES / "recording-v1.mcap", "."))
    recording = Recording(path)
    kinds = {type(message).__name__ for _, message, _ in recording.messages()}
    assert kinds == {"Signal", "Marker", "CuffCommand", "DeviceStatus", "Fault", "Refusal"}
    assert recording.signal("cuff/aux").channels == ("tag", "sound")
    assert recording.signal("cuff/pressure").values.max() == pytest.approx(23, abs=3)
    assert [refusal.cause for refusal in replay(path).refusals] == ["no sweep"]


def test_a_later_format_is_refused(cli):
    recorder = Recorder(Path(), "later", {}, {"format": "99"})
    recorder.close("")
    assert "Upgrade pulserig" in cli("info", recorder.path).err
