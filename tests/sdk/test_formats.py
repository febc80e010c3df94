"""Every format gives the same signal, and a damaged or huge file gives its cause."""

import gzip
import zipfile
from pathlib import Path

import av
import numpy as np
import openpyxl
import pytest
from pyedflib import highlevel
from scipy.io import savemat, wavfile

from pulserig import InputError, Recording
from pulserig.files.signals import Wanted, read_signals
from pulserig.files.table import Role
from tests.support import FIXTURES

TIMES = np.arange(3000) / 100
MMHG = (100 + 50 * np.sin(TIMES)).round(3)


def read(path, rate=None, role="pressure"):
    return read_signals(Path(path), Wanted([Role(role, unit="mmHg")]), {}, rate)[0][role]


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


WRITERS = {
    "a.xlsx": workbook,
    "a.edf": edf,
    "a.mat": lambda p: savemat(
        p, {"vSampleTime": TIMES, "vCuffPressure": MMHG[:, None], "id": "x"}
    ),
    "rate.mat": lambda p: savemat(p, {"s": {"pressure": MMHG, "Fs": 100, "gains": [1, 2]}}),
    "a.npy": lambda p: np.save(p, np.c_[TIMES, MMHG]),
    "rows.npy": lambda p: np.save(p, np.array([TIMES, MMHG])),
    "named.npy": lambda p: np.save(p, np.rec.fromarrays([MMHG, TIMES], names="pressure,t")),
    "a.wav": lambda p: wavfile.write(p, 100, MMHG.astype("f4")),
    "long.csv": lambda p: np.savetxt(
        p, np.c_[TIMES, MMHG], "%.3f", ";", header="Visit\nt;pressure"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_is_read_by_its_content(name):
    WRITERS[name](name)
    Path("packed").write_bytes(gzip.compress(Path(name).read_bytes()))
    for series in (read(name), read("packed")):
        assert series.times == pytest.approx(TIMES)
        assert series.values == pytest.approx(MMHG, abs=0.01)


@pytest.mark.parametrize("name", ["a.xlsx", "a.mat", "a.npy", "a.edf", "a.wav"])
def test_a_cut_file_is_named(name):
    WRITERS[name](name)
    Path(name).write_bytes(Path(name).read_bytes()[: 30 if name == "a.wav" else 300])
    with pytest.raises(InputError, match=name):
        read(name)


@pytest.mark.parametrize(("dtype", "level"), [("u1", 192), ("i2", 2**14), ("i4", 2**30)])
def test_whole_number_sound_is_in_full_scale(dtype, level):
    wavfile.write("a.wav", 8000, np.full(99, level, dtype))
    assert read("a.wav").values == pytest.approx(0.5)


def test_video():
    with av.open("a.mkv", "w") as video:
        stream = video.add_stream("ffv1", 25, width=16, height=16, pix_fmt="bgr0")
        for red in range(100, 110):
            frame = av.VideoFrame.from_ndarray(np.full((16, 16, 3), (red, 9, 9), "u1"), "rgb24")
            video.mux(stream.encode(frame))
        video.mux(stream.encode())
    red = read("a.mkv", role="red")
    assert (red.rate, list(red.values)) == (pytest.approx(25), list(range(100, 110)))


def bomb(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = 1 << 30


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.xlsx", bomb, "limit of 256 MB"),
        ("a.npy", lambda p: np.save(p, np.array([{}], object)), "pickled"),
        ("a.mat", lambda p: Path(p).write_bytes(b"MATLAB 7.3 MAT-file"), "-v7"),
        ("a.xls", lambda p: Path(p).write_bytes(b"\xd0\xcf\x11\xe0...."), "Save it as .xlsx"),
        (
            "a.csv",
            lambda p: Path(p).write_text("1\n" + "1," * (5 << 20)),
            "line 2: .* limit of 8 MB",
        ),
    ],
)
def test_what_cannot_be_read_says_why(name, make, message):
    make(name)
    with pytest.raises(InputError, match=message):
        read(name)


def test_damage_in_a_recordings_head_is_never_a_crash():
    whole, refused = (FIXTURES / "recording-v1.mcap").read_bytes(), 0
    for word in (b"start_ns", b"format", b"float64", b"source"):
        at = -1
        while (at := whole.find(word, at + 1)) >= 0:
            Path("a.mcap").write_bytes(whole[:at] + b"\xa8" + whole[at + 1 :])
            try:
                Recording("a.mcap")
            except InputError:
                refused += 1
    Path("a.mcap").write_bytes(whole.replace(b"start_ns", b"start_nz"))
    with pytest.raises(InputError, match="damaged"):
        Recording("a.mcap")
    assert refused
