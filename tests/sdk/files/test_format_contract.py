"""The contract that the reader of every file format must pass.

Each registered format needs at least one entry in SAMPLES, which saves the same pressure signal.
"""

import gzip
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
import openpyxl
import pytest
from pyedflib import highlevel
from scipy.io import savemat, wavfile

from pulserig import InputError, Role, Signal
from pulserig.files.formats import FORMATS, base, read_table
from pulserig.messages import Topic
from pulserig.recording.writer import Recorder
from pulserig.system.extras import EXTRAS
from pulserig.toolkit import Wanted, read_signals
from tests.support import formats

TIMES = np.arange(3000) / 100
MMHG = (100 + 50 * np.sin(TIMES)).round(3)
COUNTS = (100 * MMHG).round().astype(int)
PLAIN_TEXT = "plain text"
"""The format of any file that no registered format recognises."""


@dataclass(frozen=True)
class Sample:
    """A file that holds the pressures MMHG at TIMES, which are 100 Hz."""

    format: str
    """The format's name in FORMATS."""
    name: str
    write: Callable[[str], object]
    """A function that saves the file under the name that it is given."""
    needs: str | None = None
    """The module that the reader imports from an extra."""
    too_short: int = 300
    """A length in bytes at which the file is cut too short to be read."""
    can_expand: bool = False
    """Whether such a file can unpack to, or claim, far more than its own size."""
    is_streamed: bool = False
    """Whether it is read a part at a time, so that it has no size limit and cannot be gzipped."""
    column: str | None = None
    """The column to choose, if the format cannot name it as a pressure."""


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in (
        ["Visit 3"],
        [],
        ["Time (ms)", None, "Pressure [kPa]"],
        *zip(1000 * TIMES, [None] * 3000, MMHG / 7.50062, strict=True),
    ):
        sheet.append(row)
    book.save(path)


def edf(path):
    header = highlevel.make_signal_headers(
        ["EEG", "Pressure"], "mmHg", 100, physical_min=0, physical_max=200
    )
    highlevel.write_edf(path, np.array([0 * MMHG, MMHG]), header)


def recording(path):
    recorder = Recorder(Path(), "run", {"cuff/pressure": Topic(Signal, "mmHg", "device")}, {})
    for rows in np.split(np.arange(len(TIMES)), 10):
        block = Signal.of(TIMES[rows], "mmHg", 100, pressure=MMHG[rows])
        recorder.write("cuff/pressure", block, TIMES[rows[-1]])
        recorder.flush()
    recorder.close("")
    recorder.path.rename(path)


def video(path):
    """Save frames of 100 pixels, whose mean is the pressure to two decimals."""
    with av.open(path, "w") as file:
        stream = file.add_stream("ffv1", 100, width=10, height=10, pix_fmt="bgr0")
        for total in COUNTS:
            grey = (total + np.arange(100)) // 100
            pixels = grey.repeat(3).reshape(10, 10, 3).astype("u1")
            file.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        file.mux(stream.encode())


def mat(variables, **options):
    return lambda path: savemat(path, variables, **options)


def npy(array):
    return lambda path: np.save(path, array)


def mat73(path):
    struct = {"pressure": MMHG / 7.50062, "pressure_unit": "kPa", "Fs": 100}
    formats.mat73(path, {"s": struct, "id": "abc"})


def labchart_mat(path):
    formats.labchart_mat(path, ["ECG", "Pressure"], [[(TIMES, 50, "V"), (MMHG, 100, "mmHg")]])


def acq(order):
    return lambda path: formats.acq(path, 100, [("Pressure", "mmHg", 1, 0.01, COUNTS)], order)


def xdf(path):
    formats.xdf(path, formats.xdf_stream(1, "rig", 100, TIMES + 500, MMHG, [("Pressure", "mmHg")]))


def wfdb(path):
    formats.wfdb(Path(path).stem, 100, [("Pressure", "100/mmHg", COUNTS)])


def lvm(path):
    segment = formats.lvm_segment("X_Value\tPressure", TIMES, MMHG / 0.750062, Y_Unit_Label="mbar")
    formats.lvm(path, segment)


def labchart_text(path):
    header = {"Interval": "0.01 s", "ChannelTitle": "Pressure", "UnitName": "mbar"}
    Path(path).write_text(formats.labchart_block(TIMES, MMHG / 0.750062, **header))


def csv(path):
    np.savetxt(path, np.c_[TIMES, MMHG], "%.3f", ";", header="Visit\nt;pressure")


SAMPLES = [
    Sample("recording", "a.mcap", recording, is_streamed=True),
    Sample("video", "a.mkv", video, needs="av", is_streamed=True, column="red"),
    Sample("WFDB", "a.hea", wfdb, needs="wfdb", too_short=20, can_expand=True),
    Sample("WAV", "a.wav", lambda path: wavfile.write(path, 100, MMHG.astype("f4")), too_short=30),
    Sample("npy", "columns.npy", npy(np.c_[TIMES, MMHG])),
    Sample("npy", "rows.npy", npy(np.array([TIMES, MMHG]))),
    Sample("npy", "named.npy", npy(np.rec.fromarrays([MMHG, TIMES], names="pressure,t"))),
    Sample("EDF", "a.edf", edf, needs="edfio"),
    Sample("xlsx", "a.xlsx", workbook, needs="openpyxl", can_expand=True),
    Sample("XDF", "a.xdf", xdf, needs="pyxdf", can_expand=True),
    Sample(
        "MATLAB", "a.mat", mat({"vSampleTime": TIMES, "vCuffPressure": MMHG[:, None], "id": "x"})
    ),
    Sample("MATLAB", "rate.mat", mat({"s": {"pressure": MMHG, "Fs": 100, "gains": [1, 2]}})),
    Sample("MATLAB", "v4.mat", mat({"pressure": MMHG, "fs": 100}, format="4"), can_expand=True),
    Sample(
        "MATLAB",
        "packed.mat",
        mat({"s": {"p": MMHG, "fs": 100}}, do_compression=True),
        can_expand=True,
    ),
    Sample("MATLAB", "v73.mat", mat73, needs="h5py", can_expand=True),
    Sample("MATLAB", "labchart.mat", labchart_mat),
    Sample("BIOPAC", "a.acq", acq("<"), needs="bioread", can_expand=True),
    Sample("BIOPAC", "mac.acq", acq(">"), needs="bioread", can_expand=True),
    Sample("LabVIEW", "a.lvm", lvm, too_short=100),
    Sample("LabChart", "labchart.txt", labchart_text, too_short=50),
    Sample(PLAIN_TEXT, "long.csv", csv, too_short=20),
]


def for_samples(condition=lambda _: True):
    """Run a test on each sample that meets `condition`, with its file in the current folder."""
    chosen = [pytest.param(sample, id=sample.name) for sample in SAMPLES if condition(sample)]
    return pytest.mark.parametrize("sample", chosen, indirect=True)


@pytest.fixture
def sample(request):
    request.param.write(request.param.name)
    return request.param


def read(sample, name=None):
    chosen = {"pressure": sample.column} if sample.column else {}
    wanted = Wanted([Role("pressure", unit="mmHg")])
    return read_signals(Path(name or sample.name), wanted, chosen, None)[0]["pressure"]


def assert_is_the_signal(series):
    assert series.times == pytest.approx(TIMES)
    assert series.values == pytest.approx(MMHG, abs=0.01)


def test_every_registered_format_has_a_sample():
    assert {sample.format for sample in SAMPLES} == {form.name for form in FORMATS} | {PLAIN_TEXT}


@for_samples()
def test_its_own_format_is_the_first_to_recognise_it(sample):
    source = base.InputFile(Path(sample.name), base.LIMIT_MB)
    names = (form.name for form in FORMATS if form.recognises(source))
    assert next(names, PLAIN_TEXT) == sample.format


@for_samples()
def test_it_gives_the_signal_and_changes_no_file(sample):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert_is_the_signal(read(sample))
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@for_samples()
def test_its_columns_are_numbered_and_have_a_time_or_a_line_for_each_value(sample):
    table = read_table(Path(sample.name))
    assert table.path == Path(sample.name)
    for number, column in enumerate(table.columns, 1):
        assert (column.number, column.numbers.dtype) == (number, float)
        assert (column.times is not None) == table.is_timed
        assert column.numbers.shape == (len(column.times if table.is_timed else table.lines),)


@for_samples()
def test_it_is_recognised_without_its_suffix(sample):
    Path(sample.name).rename("renamed")
    assert_is_the_signal(read(sample, "renamed"))


@for_samples(lambda sample: not sample.is_streamed)
def test_it_may_be_gzipped(sample):
    Path("packed").write_bytes(gzip.compress(Path(sample.name).read_bytes()))
    assert_is_the_signal(read(sample, "packed"))


@for_samples()
def test_a_file_cut_near_its_start_is_refused_by_name(sample):
    path = Path(sample.name)
    path.write_bytes(path.read_bytes()[: sample.too_short])
    with pytest.raises(InputError, match=re.escape(sample.name)):
        read(sample)


@for_samples()
def test_a_file_cut_in_half_is_refused_by_name_or_gives_the_start_of_the_signal(sample):
    path = Path(sample.name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    try:
        series = read(sample)
    except InputError as error:
        assert sample.name in str(error)  # noqa: PT017
    else:
        count = len(series.values) - 1  # in text, the last number may have lost digits
        assert series.times[:count] == pytest.approx(TIMES[:count])
        assert series.values[:count] == pytest.approx(MMHG[:count], abs=0.01)


@for_samples(lambda sample: sample.can_expand)
def test_the_size_limit_holds_for_what_it_unpacks_to(sample, monkeypatch):
    monkeypatch.setattr(base, "LIMIT_MB", 0)
    with pytest.raises(InputError, match=f"{sample.name}: it unpacks to more than the limit"):
        read(sample)


@for_samples(lambda sample: sample.needs)
def test_a_missing_extra_gives_the_install_line(sample, monkeypatch):
    monkeypatch.setitem(sys.modules, sample.needs, None)
    line = rf"{sample.name}: .* pip install .\.\[{EXTRAS[sample.needs]}\]"
    with pytest.raises(InputError, match=line):
        read(sample)


@for_samples(lambda sample: not sample.needs)
def test_any_other_sample_is_read_without_extras(sample, monkeypatch):
    for module in EXTRAS:
        monkeypatch.setitem(sys.modules, module, None)
    assert_is_the_signal(read(sample))
