"""What is particular to single formats, and the limits on a file's size and width."""

import io
import struct
import zipfile
from pathlib import Path

import av
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat, wavfile

from pulserig import InputError, Recording, Role
from pulserig.files.formats import base, read_table
from pulserig.toolkit import Wanted, read_signals
from tests.support import FIXTURES

COUNTS = (10_000 + 5000 * np.sin(np.arange(100) / 100)).round().astype(int)


def read(path, rate=None, role="pressure"):
    return read_signals(Path(path), Wanted([Role(role, unit="mmHg")]), {}, rate)[0][role]


def test_the_limit_holds_inside_a_packed_struct(monkeypatch):
    savemat("a.mat", {"s": {"pressure": np.zeros(200_000)}}, do_compression=True)
    monkeypatch.setattr(base, "LIMIT_MB", 1)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read("a.mat")


def sound(size=None, tail=b"", cut=0):
    """Stereo, with 100 frames of 4 bytes, and with the size fields that a recorder left."""
    wavfile.write(file := io.BytesIO(), 100, np.c_[COUNTS, -COUNTS].astype("i2"))
    data = bytearray(file.getvalue())
    if size is not None:
        struct.pack_into("<I", data, 4, min(size + 36, 2**32 - 1) if size else 0)
        struct.pack_into("<I", data, 40, size)
    Path("a.wav").write_bytes(data[: len(data) - cut] + tail)
    return read_table(Path("a.wav"))


@pytest.mark.parametrize(
    ("size", "cut", "frames"),
    [(0, 0, 100), (2**32 - 1, 0, 100), (2**31 - 1, 1, 99), (120, 0, 100), (400, 42, 89)],
)
def test_sound_that_was_never_closed_is_read_to_its_end(size, cut, frames):
    table = sound(size, cut=cut)
    assert table.columns[1].numbers * -(2**15) == pytest.approx(COUNTS[:frames])
    assert "not closed" in table.notes[0]


@pytest.mark.parametrize("tail", [b"", b"cue \4\0\0\0abcd", b"TAG" + b"a" * 125, bytes(68)])
def test_what_follows_closed_sound_is_no_sound(tail):
    table = sound(tail=tail)
    assert (len(table.columns[0].numbers), table.notes) == (100, [])


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        (b"t,Druck \xb5\n1,5\n2,6\n3,7\n", ["line 1: the file is not UTF-8"]),
        (b"t,cuff\n1,5\n2,\x006\n3,7\n", ["line 3: a character is damaged"]),
        (b"M\xfcller\nt,cuff\n1,5\n2,6\n3,7\n", []),
        (b"M\xfcller\n" * 9 + b"t,cuff\n" + b"1,5\n" * 30, []),
        (
            b"M\xfcller\n" * 9 + b"t,cuff,by\n" + b"1,5,Li\n" * 30 + b"2,6,M\xfcller\n",
            ["lines 1, 2, 3, 4, 5, 6, 7, 8 and 2 more: the file is not UTF-8"],
        ),
    ],
)
def test_a_guess_in_decoding_is_noted_if_it_bears_on_the_table(content, notes):
    Path("a.csv").write_bytes(content)
    found = read_table(Path("a.csv")).notes
    assert len(found) == len(notes)
    assert all(map(str.startswith, found, notes))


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
        ("a.dat", lambda p: Path(p).write_bytes(bytes(range(9)) * 99), "give the record's .hea"),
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


def save_workbook(path, *sheets):
    book = openpyxl.Workbook(write_only=True)
    for matrix in sheets:
        sheet = book.create_sheet()
        for row in matrix.tolist():
            sheet.append(row)
    book.save(path)


def save_lvm(path, matrix):
    names = "\t".join(["X_Value", *(f"c{n}" for n in range(1, matrix.shape[1]))])
    np.savetxt(path, matrix, "%g", "\t", header=f"LabVIEW Measurement\n{names}", comments="")


WIDE = np.arange(9 * 2001).reshape(9, 2001) % 97
SAVE_ROWS = {
    "a.csv": lambda path, matrix: np.savetxt(path, matrix, "%d", ","),
    "a.txt": lambda path, matrix: np.savetxt(path, matrix, "%5d"),
    "a.xlsx": save_workbook,
    "a.lvm": save_lvm,
    "a.npy": lambda path, matrix: np.save(path, np.resize(matrix, (2002, 2001)).astype("u1")),
    "a.mat": lambda path, matrix: savemat(path, {f"v{n}": v for n, v in enumerate(matrix.T)}),
}


@pytest.mark.parametrize("name", SAVE_ROWS)
def test_a_table_that_is_too_wide_is_refused(name):
    SAVE_ROWS[name](name, WIDE)
    with pytest.raises(InputError, match=f"^{name} has 2001 columns, and the limit is 2000. If"):
        read_table(Path(name))


def test_wide_text_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.delattr("pulserig.files.formats.text.learn_layout")
    np.savetxt("a.csv", WIDE, "%d", ",")
    with pytest.raises(InputError, match="2001 columns"):
        read_table(Path("a.csv"))


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.xlsx"])
def test_signals_saved_as_rows_may_be_longer(name):
    SAVE_ROWS[name](name, WIDE[:8])
    assert np.array_equal([column.numbers for column in read_table(Path(name)).columns], WIDE[:8])


@pytest.mark.parametrize("title", ["Exported,2016\nSubject,7", "# Exported: 2016-02-04"])
def test_a_title_with_numbers_above_a_long_row_is_not_the_table(title):
    np.savetxt("a.csv", WIDE[:1], "%d", ",", header=title, comments="")
    [column] = read_table(Path("a.csv")).columns
    assert np.array_equal(column.numbers, WIDE[0])


def test_the_limit_is_allowed_and_empty_cells_do_not_count():
    np.savetxt("a.csv", WIDE[:, :2000], "%d", ",", newline=",,,\n")
    assert len(read_table(Path("a.csv")).columns) == 2000


def test_a_wide_sheet_does_not_spoil_a_workbook():
    save_workbook("a.xlsx", WIDE, WIDE[:, :2])
    table = read_table(Path("a.xlsx"))
    assert (len(table.columns), "too many columns" in table.notes[-1]) == (2, True)
