"""Each format is read back by a library other than the one that wrote it, where there is one."""

import csv
import errno
import zipfile
from pathlib import Path

import numpy as np
import pyedflib
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from python_calamine import CalamineWorkbook
from rosbags.highlevel import AnyReader
from scipy.io import loadmat, savemat, wavfile

from pulserig import Recording, Signal
from pulserig.messages import Topic
from pulserig.recording.writer import Recorder
from pulserig_launch import launch, replay
from tests.support import write

FORMULA = "=1+1 <script>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A recording with a gap and an awkward mark, and its voltage."""
    folder = tmp_path_factory.mktemp("export")
    (folder / "p.yaml").write_text(f"""
        devices: {{ring: {{driver: ring, port: unused}}}}
        nodes: {{bp: {{node: ring, inputs: {{voltage: ring/voltage}}, seconds: 10}}}}
        sim: {{fault: stall, fault_at: 12, fault_s: 3}}
        procedure: [wait: 1, mark: "{FORMULA}", wait: 20]
    """)
    path = launch(folder / "p.yaml", sim=True, fast=True, out=folder).recording
    return path, Recording(path).signal("ring/voltage")


def assert_events(rows):
    texts = [str(row[3]) for row in rows]
    assert any(text.lstrip("'") == FORMULA for text in texts)
    assert any(text.startswith("ring: 7") for text in texts)
    gaps = [(float(row[0]), float(row[1])) for row in rows if row[2:4] == ["ring/voltage", "gap"]]
    assert gaps == [pytest.approx((12, 3), abs=0.3)]


def assert_on_grid(volts, rate, voltage):
    times = np.arange(len(volts)) / rate
    known = ((times > 1) & (times < 11.5)) | ((times > 15.5) & (times < 20))
    assert volts[known] == pytest.approx(
        np.interp(times, voltage.times, voltage["ring"])[known], abs=1e-3
    )


def test_csv(cli, run):
    assert cli("export", run[0], "--to", "csv", "--out", "out").status == 0
    assert Path("out/ring_voltage.csv").read_text("utf-8").startswith("time [s],ring/voltage [V]\n")
    rows = np.loadtxt("out/ring_voltage.csv", delimiter=",", skiprows=1)
    assert rows == pytest.approx(np.c_[run[1].times, run[1].values], abs=1e-6)
    events = list(csv.reader(Path("out/events.csv").read_text("utf-8").splitlines()))
    assert_events(events[1:])
    assert not any(cell.startswith("=") for row in events for cell in row)


def test_xlsx(cli, run):
    cli("export", run[0], "--to", "xlsx", "--out", "a.xlsx")
    book = CalamineWorkbook.from_path("a.xlsx")
    header, *rows = book.get_sheet_by_name("ring-voltage").to_python()
    assert header == ["time [s]", "ring/voltage [V]"]
    assert np.array(rows) == pytest.approx(np.c_[run[1].times, run[1].values])
    assert_events(book.get_sheet_by_name("events").to_python()[1:])
    with zipfile.ZipFile("a.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_edf(cli, run):
    cli("export", run[0], "--to", "edf", "--out", "a.edf")
    with pyedflib.EdfReader("a.edf") as edf:
        at = edf.getSignalLabels().index("ring/voltage")
        assert edf.getPhysicalDimension(at) == "V"
        assert_on_grid(edf.readSignal(at), edf.getSampleFrequency(at), run[1])
        notes = list(zip(*edf.readAnnotations(), strict=True))
    assert any(text == f"run/marks: {FORMULA}" for _, _, text in notes)
    assert (pytest.approx(12, abs=0.3), pytest.approx(3, abs=0.3), "gap in ring/voltage") in notes


def test_wav(cli, run):
    cli("export", run[0], "--to", "wav", "--out", "out")
    rate, levels = wavfile.read("out/ring_voltage.wav")
    index = {
        row["signal"]: row
        for row in csv.DictReader(Path("out/signals.csv").read_text("utf-8").splitlines())
    }
    entry = index["ring/voltage"]
    assert entry["unit"] == "V"
    assert_on_grid(levels / 2**31 * float(entry["scale"]) + float(entry["offset"]), rate, run[1])
    assert_events(list(csv.reader(Path("out/events.csv").read_text("utf-8").splitlines()))[1:])


def test_mat(cli, run):
    from mat4py import loadmat as read_without_scipy

    cli("export", run[0], "--to", "mat", "--out", "a.mat")
    voltage = read_without_scipy("a.mat")["ring_voltage"]
    assert (np.ravel(voltage["time"]) == run[1].times).all()
    assert ((np.ravel(voltage["ring"]) == run[1]["ring"]).all(), voltage["ring_unit"]) == (
        True,
        "V",
    )
    events = loadmat("a.mat", simplify_cells=True)["events"]
    assert_events([[str(cell) for cell in row] for row in zip(*events.values(), strict=True)])


def test_mcap_has_a_message_for_each_sample(cli, run):
    path, voltage = Path(cli("export", run[0], "--to", "mcap").out.strip()), run[1]
    assert list(run[0].parent.glob("*.mcap")) == [run[0]]
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        entries = list(reader.iter_decoded_messages(log_time_order=False))
    assert all("offered_qos_profiles" in entry.channel.metadata for entry in entries)
    assert (np.diff([entry.message.log_time for entry in entries]) >= 0).all()
    assert FORMULA in [getattr(entry.decoded_message, "label", "") for entry in entries]
    start_ns = int(Recording(run[0]).metadata["start_ns"])
    with AnyReader([path]) as bag:
        read = [(c.topic, ns, bag.deserialize(data, c.msgtype)) for c, ns, data in bag.messages()]
    rows = [((ns - start_ns) / 1e9, m.time, m.ring) for t, ns, m in read if t == "/ring/voltage"]
    assert np.array(rows) == pytest.approx(np.c_[voltage.times, voltage.times, voltage.values])


def test_mcap_makes_any_channel_a_ros_field(cli):
    channels = ("Red (raw)", "red_raw", "time", "2nd", "µ")
    recorder = Recorder(Path(), "odd", {"a/b": Topic(Signal, "V", "device")}, {})
    recorder.write("a/b", Signal([0.5], [[1, 2, 3, 4, 5]], channels, ("V",) * 5, 1), 1)
    recorder.close("")
    assert cli("export", recorder.path, "--to", "mcap", "--out", "a.mcap").status == 0
    with AnyReader([Path("a.mcap")]) as bag:
        [m] = [bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()]
    assert (m.time, m.red_raw, m.red_raw2, m.time2, m.x2nd, m.x) == (0.5, 1, 2, 3, 4, 5)


@pytest.mark.parametrize("kind", ["xlsx", "edf", "mat"])
def test_our_own_reader_takes_an_export_and_none_is_overwritten(cli, run, kind):
    paths = [
        cli("export", run[0], "--to", kind, "--out", f"a.{kind}").out.strip() for _ in range(2)
    ]
    assert paths == [f"a.{kind}", f"a.2.{kind}"]
    back, original = (cli("analyze", "ring", p, "--json").json for p in (paths[0], run[0]))
    assert (back["hr"], back["features"]["mean_voltage"]) == pytest.approx(
        (original["hr"], original["features"]["mean_voltage"]), rel=0.005
    )


def test_the_cuff_papers_workspace(cli, fusion_run):
    recording = Recording(fusion_run.recording)
    cuff, ppg, mic = map(recording.signal, ("cuff/pressure", "finger/ppg", "mic/audio"))
    board = np.c_[
        (cuff.times * 1000).round(), (cuff["pressure"] - 29) / 9, 0 * cuff.times, 0 * cuff.times
    ]
    board[1:] = 9 * board[1:] + 29
    handles = {"data1": board, "data3": np.c_[ppg.times * 1000 + 777, ppg["ppg"], 0 * ppg.times]}
    sound = np.interp(np.arange(0, cuff.times[-1], 1 / 8000), mic.times, mic["sound"])
    savemat("w.mat", {"handles": handles, "audioSignal1": sound[:, None]})
    assert cli("import", "w.mat").status == 0
    [path] = Path("recordings").iterdir()
    imported = Recording(path).signal("cuff/pressure")
    assert imported["pressure"] == pytest.approx(cuff["pressure"])
    assert np.diff(imported.times) == pytest.approx(np.diff(cuff.times), abs=1.1e-3)
    live = [reading.sbp for reading in fusion_run.readings]
    assert [reading.sbp for reading in replay(path).readings] == pytest.approx(live, abs=1)
    assert cli("analyze", "fusion", "w.mat", "--json").json["sbp"] == pytest.approx(live[0], abs=1)


def test_an_import_that_cannot_record_gives_the_whole_cause_and_no_wrong_advice(cli, monkeypatch):
    def refuse(_file):
        raise OSError(errno.ENOSPC, "No space on vol. 2")

    monkeypatch.setattr("pulserig.recording.format.start_mcap", refuse)
    savemat("w.mat", {"handles": {"data1": np.outer(np.arange(100.0), [10, 1, 0, 0])}})
    ran = cli("import", "w.mat")
    assert ran.status == 2
    assert ran.err.endswith("No space on vol. 2. w.mat was not imported.\n")


def test_a_sensor_that_sent_nothing_spoils_no_command(cli):
    write("""
        devices:
          ring: {driver: ring, port: unused}
          mute: {driver: lsl_in, stream: none, optional: true}
        procedure: [wait: 1]
    """)
    path = launch("protocol.yaml", sim=True, fast=True).recording
    topics = cli("info", path, "--json").json["topics"]
    assert topics["mute/signal"]["samples"] == 0 < topics["ring/ppg"]["samples"]
    exports = [
        ("export", path, "--to", kind) for kind in ("csv", "xlsx", "edf", "wav", "mat", "mcap")
    ]
    for words in (("replay", path, "--fast"), ("report", path), *exports):
        assert cli(*words).status == 0, words
