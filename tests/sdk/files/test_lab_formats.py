"""What is peculiar to the files of each laboratory tool."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye_array

from pulserig import InputError
from pulserig.files.formats import read_table
from tests.support import formats, write
from tests.support.formats import labchart_block, lvm_segment, xdf_stream

RAMP = np.arange(10.0)
TENTHS = RAMP / 10
WAVE = np.array([3.5, 1, 4, 1.5, 5, 9, 2, 6.25, 5, 3])
DAY = 86400


def read(path):
    """Each channel's times and values by its name, and the notes as one text."""
    table = read_table(Path(path))
    columns, times = table.columns, None
    if columns[0].name.endswith(" [s]"):
        columns, times = columns[1:], columns[0].numbers
    traces = {c.name: (times if c.times is None else c.times, c.numbers) for c in columns}
    return traces, "\n".join(table.notes)


def trace(times, values):
    return pytest.approx(times, abs=1e-4), pytest.approx(values, abs=1e-4)


class TestWfdb:
    @pytest.fixture(autouse=True)
    def _record(self):
        formats.wfdb("r", 10, [("ABP", "2(4)/mmHg", RAMP), ("ECG", "1/µV", range(20))])

    @pytest.mark.parametrize("name", ["r", "r.hea", "r.dat"])
    def test_any_of_its_names_gives_each_signal_at_its_rate(self, name):
        abp, ecg = trace(TENTHS, RAMP / 2 - 2), trace(np.arange(20) / 20, range(20))
        assert read(name) == ({"ABP [mmHg]": abp, "ECG [uV]": ecg}, "")

    def test_segments_keep_their_gaps(self):
        formats.wfdb("s", 10, [("ABP", "1/mmHg", WAVE.round())])
        write("m/4 2 10 50\nm_layout 0\nr 10\n~ 30\ns 10\n", "m.hea")
        traces, notes = read("m")
        values = np.r_[RAMP / 2 - 2, WAVE.round()]
        assert traces["ABP [mmHg]"] == trace(np.r_[TENTHS, 4 + TENTHS], values)
        assert "2 blocks start at 0.0 s, 4.0 s" in notes

    def test_a_mat_file_that_a_header_names_gets_its_rate_and_unit(self):
        savemat("m.mat", {"val": RAMP.astype("i2")}, format="4")
        write("m 1 10 10\nm.mat 16+24 2/mV 16 0 0 45 0 II\n", "m.hea")
        assert read("m.mat") == ({"II [mV]": trace(TENTHS, RAMP / 2)}, "")

    @pytest.mark.parametrize("name", ["../r.dat", "{here}/r.dat", "link.dat", "x://y/r.dat"])
    @pytest.mark.linux
    def test_a_header_cannot_lead_out_of_its_folder(self, name):
        write(f"a 1 10 10\n{name.format(here=Path.cwd())} 16\n", "inner/a.hea")
        Path("inner/link.dat").symlink_to("../r.dat")
        with pytest.raises(InputError, match="not a plain file in the header's folder"):
            read("inner/a.hea")

    @pytest.mark.parametrize(
        ("header", "message"),
        [
            ("a/1 1 10 10\n../r 10", "invalid syntax in segment"),
            ("a/1 1 10 10\na 10", "damaged WFDB"),
            ("a/1 1 0 10\nr 10", "a rate of 0 Hz"),
            ("a/2 1 10 20\nr 10\nr 1o", "'r 1o' in its header is no segment"),
            (f"a/2 1 10 20\n~ {10**30}\nr 10", "is no segment's name and length"),
            ("a 1 10 10\ngone.dat 16", "gone.dat, which is missing"),
            ("a 2 10 10\nr.dat 16", "does not list its 2 signal"),
            ("a 1 10 31\nr.dat 16", "not as the header says"),
            ("a 1 10 44\nr.dat 212", "not as the header says"),
            ("a 1 10 9000000000\nr.dat 16", "limit of 256 MB"),
        ],
    )
    def test_a_bad_header_says_why(self, header, message):
        with pytest.raises(InputError, match=message):
            read(write(header, "a.hea"))

    def test_a_changed_sample_fails_the_checksum(self):
        Path("r.dat").write_bytes(b"\7" + Path("r.dat").read_bytes()[1:])
        assert read("r")[1].startswith("'ABP' fails its checksum")

    def test_a_table_of_whole_numbers_is_no_header(self):
        write("100 2 250\n101 16 251\n102 16 252\n", "a.txt")
        assert len(read_table(Path("a.txt")).columns) == 3


class TestLabChartMat:
    @pytest.mark.parametrize("version", ["4", "5"])
    def test_blocks_rates_units_and_comments(self, version):
        blocks = [
            [(WAVE, 10, "mmHg"), (RAMP[:5], 5, ""), None],
            [(RAMP, 10, "mmHg"), None, None],
        ]
        more = {"blocktimes": 739000 + np.array([0, 6 / DAY]), "tickrate": [10.0, 10.0]}
        more |= {"com": [[-1.0, 2, 5, 1, 1]], "comtext": ["Systolic"]}
        formats.labchart_mat("a.mat", ["Cuff", "Pulse", "Off"], blocks, version, **more)
        traces, notes = read("a.mat")
        assert traces == {
            "Cuff [mmHg]": trace(np.r_[TENTHS, 6 + TENTHS], np.r_[WAVE, RAMP]),
            "Pulse": trace(RAMP[:5] / 5, RAMP[:5]),
        }
        assert "'Systolic' at 6.5 s" in notes

    def test_16_bit_samples_are_offset_and_then_scaled(self):
        scaling = {"scaleoffset": 10.0, "scaleunits": 0.5}
        formats.labchart_mat("a.mat", ["Cuff"], [[(RAMP, 10, "kPa")]], dtype="i2", **scaling)
        assert read("a.mat") == ({"Cuff [kPa]": trace(TENTHS, (RAMP + 10) / 2)}, "")

    def test_blocks_in_other_units_or_on_other_days_are_kept_apart(self):
        blocks = [[(WAVE, 10, "V")], [(RAMP, 10, "mmHg")]]
        formats.labchart_mat("a.mat", ["Cuff"], blocks, blocktimes=[739000.0, 739003.0])
        traces, notes = read("a.mat")
        assert traces == {"Cuff [V]": trace(TENTHS, WAVE), "Cuff [mmHg]": trace(11 + TENTHS, RAMP)}
        assert "pauses were cut to 10 s" in notes

    def test_blocks_a_day_apart_still_give_a_heart_rate(self, cli):
        phase = 2 * np.pi * 1.2 * np.arange(1000) / 50
        block = [(np.sin(phase) + 0.4 * np.sin(2 * phase), 50, "V")]
        formats.labchart_mat("a.mat", ["Pulse"], [block, block], blocktimes=[739000.0, 739001.0])
        assert cli("analyze", "beats", "a.mat", "--json").json["hr"] == pytest.approx(72, abs=0.5)

    @pytest.mark.parametrize(
        ("damage", "message"),
        [
            ({"dataend": 11.0}, "'Cuff' is said to lie outside"),
            ({"dataend": np.nan}, "`dataend` holds what is no index"),
            ({"samplerate": [10.0, 10.0]}, "`samplerate` does not fit 1 channel"),
            ({"samplerate": 1e-320}, "'Cuff' has times that are no numbers"),
            ({"unittextmap": 2.0}, "`unittext` has no row 2"),
            ({"com": [-1.0, 1, 5], "comtext": ["on"]}, "a part of a comment"),
            ({"com": [-1.0, 1, 5, 1, 0], "comtext": ["on"], "tickrate": 10.0}, "no row 0"),
        ],
    )
    def test_damage_is_named(self, damage, message):
        formats.labchart_mat("a.mat", ["Cuff"], [[(RAMP, 10, "V")]], **damage)
        with pytest.raises(InputError, match=message):
            read("a.mat")


class TestLabChartText:
    @pytest.mark.parametrize("mark", ".,")
    def test_blocks_units_and_comments(self, mark):
        header = {"Interval": "0.1 s", "DateFormat": "", "ChannelTitle": "Cuff\tFinger pulse"}
        header |= {"Range": "300.0 mmHg\t20.000 mV", "UnitName": "mmHg\t*"}
        comments = ["#* Cuff on" if row == 3 else "" for row in range(10)]
        text = labchart_block(7 + TENTHS, WAVE, RAMP, ExcelDateTime="4.5e+004\t3/15/23", **header)
        text += labchart_block(TENTHS, RAMP, WAVE, comments, ExcelDateTime=45000.0001, **header)
        traces, notes = read(write(text.replace(".", mark), "a.txt"))
        times = np.r_[TENTHS, 8.64 + TENTHS]
        assert traces == {
            "Cuff [mmHg]": trace(times, np.r_[WAVE, RAMP]),
            "Finger pulse [mV]": trace(times, np.r_[RAMP, WAVE]),
        }
        assert "'Cuff on' at 8.9 s" in notes

    @pytest.mark.parametrize(
        "before",
        [[], [100 * RAMP], [TENTHS], [["3/15/23"] * 10, [f"9:00:00.{n}" for n in range(10)]]],
        ids=["nothing", "ms", "s", "date and clock"],
    )
    def test_whatever_stands_before_the_channels(self, before):
        text = labchart_block(*before, WAVE, Interval="100 ms", ChannelTitle="Cuff")
        assert read(write(text, "a.txt")) == ({"Cuff": trace(TENTHS, WAVE)}, "")

    def test_a_slow_channel_keeps_its_own_times(self):
        slow = ["NaN" if row % 2 else "7" for row in range(10)]
        text = labchart_block(TENTHS, WAVE, slow, Interval="0.1 s", ChannelTitle="A\tB")
        traces, _ = read(write(text, "a.txt"))
        assert traces == {"A": trace(TENTHS, WAVE), "B": trace(TENTHS[::2], [7] * 5)}

    def test_a_time_column_with_a_title_does_not_shift_the_others(self):
        times, values = np.arange(100) / 10, np.tile(WAVE, 10)
        text = labchart_block(times, values, ChannelTitle="Time\tCuff", UnitName="s\tmbar")
        assert read(write(text, "a.txt")) == ({"Cuff [mbar]": trace(times, values)}, "")

    def test_an_empty_last_channel_does_not_shift_the_others(self):
        times, values = np.arange(100) / 10, np.tile(WAVE, 10)
        text = labchart_block(times, values, [""] * 100, Interval="0.1 s", ChannelTitle="A\tB")
        traces, notes = read(write(text, "a.txt"))
        assert (traces, notes) == ({"A": trace(times, values)}, "left out for lack of samples: 'B'")


class TestLabView:
    @pytest.mark.parametrize(
        ("names", "columns", "gap"),
        [
            ("X_Value\tA\tB\tComment", ([""] * 10, WAVE, RAMP), "\t"),
            ("X_Value\tA\tB\tComment", (TENTHS, WAVE, RAMP), "\t"),
            ("X_Value\tA\tX_Value\tB\tComment", (TENTHS, WAVE, TENTHS, RAMP), "\t\t"),
        ],
        ids=["No", "One", "Multi"],
    )
    @pytest.mark.parametrize("spelling", [{}, {".": ","}, {"\t": ","}])
    def test_x_columns(self, names, columns, gap, spelling):
        tags = {"Y_Unit_Label": f"mbar{gap}Volts", "Delta_X": f"0.1{gap}0.1"}
        formats.lvm("a.lvm", lvm_segment(names, *columns, **tags))
        Path("a.lvm").write_text(
            Path("a.lvm").read_text("utf-8").translate(str.maketrans(spelling))
        )
        expected = {"A [mbar]": trace(TENTHS, WAVE), "B [Volts]": trace(TENTHS, RAMP)}
        assert read("a.lvm") == (expected, "")

    def test_channels_at_two_rates(self):
        slow = [*RAMP[:5], *[""] * 5]
        formats.lvm("a.lvm", lvm_segment("X_Value\tA\tB", TENTHS, WAVE, slow, Delta_X="0.1\t0.2"))
        assert read("a.lvm")[0] == {"A": trace(TENTHS, WAVE), "B": trace(TENTHS[::2], RAMP[:5])}

    @pytest.mark.parametrize(
        ("second", "start", "note"),
        [
            (lvm_segment("X_Value\tA", 1 + TENTHS, RAMP), 1, ""),
            (lvm_segment("X_Value\tA", [""] * 10, RAMP, X0=1), 1, ""),
            (
                lvm_segment("X_Value\tA", TENTHS, RAMP, Date="2024/03/01", Time="00:00:04,5"),
                5,
                "5.",
            ),
            (lvm_segment("X_Value\tA", TENTHS, RAMP), 1, "end to end"),
            (formats.text_rows(TENTHS, RAMP), 1, "end to end"),
        ],
        ids=["X goes on", "X0 goes on", "by the clock", "no clock", "no header"],
    )
    def test_segments(self, second, start, note):
        tags = {"Y_Unit_Label": "V", "Delta_X": 0.1, "Date": "2024/02/29", "Time": "23:59:59.5"}
        formats.lvm("a.lvm", lvm_segment("X_Value\tA", TENTHS, WAVE, **tags), second)
        traces, notes = read("a.lvm")
        assert traces == {"A [V]": trace(np.r_[TENTHS, start + TENTHS], np.r_[WAVE, RAMP])}
        assert note in notes if note else not notes

    def test_special_blocks_and_comments_are_no_samples(self):
        special = "***Start_Special***\nPacket\n1\t2\n***End_Special***\n"
        comments = ["", "12 taps", *[""] * 8]
        formats.lvm("a.lvm", special, lvm_segment("X_Value\tA\tComment", TENTHS, WAVE, comments))
        note = "left out 1 comment(s): '12 taps' at 0.1 s"
        assert read("a.lvm") == ({"A": trace(TENTHS, WAVE)}, note)

    def test_the_default_step_is_no_rate(self):
        formats.lvm("a.lvm", lvm_segment("X_Value\tA", RAMP, WAVE, Delta_X="1.000000"))
        traces, notes = read("a.lvm")
        assert traces == {"A": (None, pytest.approx(WAVE))}
        assert "states no rate" in notes

    def test_samples_without_a_channel_are_refused(self):
        formats.lvm("a.lvm", lvm_segment("X_Value", TENTHS, WAVE))
        with pytest.raises(InputError, match=r"line 8 has samples, but .* names no channel"):
            read("a.lvm")

    def test_a_spectrum_is_refused(self):
        formats.lvm("a.lvm", lvm_segment("X_Value\tA", TENTHS, WAVE, X_Dimension="Frequency"))
        with pytest.raises(InputError, match="Frequency, not time"):
            read("a.lvm")


class TestXdf:
    TIMES = np.arange(300) / 10
    VALUES = np.tile(WAVE, 30)

    def stream(self, times, **more):
        return xdf_stream(1, "rig", 10, times, self.VALUES, kind="PPG", **more)

    def test_markers_and_empty_streams_are_noted_and_the_rest_is_on_one_clock(self):
        lights = [("red", "count"), ("ir", "count")]
        formats.xdf(
            "a.xdf",
            xdf_stream(2, "silent", 100, [], []),
            xdf_stream(3, "events", 0, [104.0], ["cuff on"]),
            self.stream(100 + self.TIMES),
            xdf_stream(4, "ear", 10, TENTHS, np.c_[WAVE, RAMP], lights, offsets=[(0, 102)]),
        )
        traces, notes = read("a.xdf")
        assert traces == {
            "rig:PPG": trace(self.TIMES, self.VALUES),
            "ear:red [count]": trace(2 + TENTHS, WAVE),
            "ear:ir [count]": trace(2 + TENTHS, RAMP),
        }
        assert notes.splitlines() == [
            "stream 'silent' holds no samples",
            "left out 1 marker(s) of stream 'events': 'cuff on' at 4.0 s",
        ]

    def test_a_reset_that_the_offsets_record_is_undone(self):
        offsets = [(900 + t, 0) for t in (0, 5, 10, 14)] + [(t, 900) for t in (15, 20, 25, 29)]
        formats.xdf("a.xdf", self.stream(self.TIMES + 900 * (self.TIMES < 15), offsets=offsets))
        assert read("a.xdf") == ({"rig:PPG": trace(self.TIMES, self.VALUES)}, "")

    @pytest.mark.parametrize("jump", [-900, 700_000])
    def test_any_other_reset_becomes_a_gap(self, jump):
        later = self.TIMES >= 15
        formats.xdf("a.xdf", self.stream(1000 + self.TIMES + jump * later))
        traces, notes = read("a.xdf")
        assert traces == {"rig:PPG": trace(self.TIMES + 0.9 * later, self.VALUES)}
        assert "clock of stream 'rig' jumps" in notes

    def test_a_dropout_is_not_smoothed_over(self):
        times = self.TIMES + 8 * (self.TIMES >= 15)
        formats.xdf("a.xdf", self.stream(times))
        assert read("a.xdf") == ({"rig:PPG": trace(times, self.VALUES)}, "")

    def test_a_wrong_rate_and_streams_far_apart_are_noted(self):
        formats.xdf("a.xdf", self.stream(2 * self.TIMES), xdf_stream(2, "b", 10, 99 + TENTHS, WAVE))
        _, notes = read("a.xdf")
        assert "declares 10 Hz, and was read by its times, which give 5 Hz" in notes
        assert "do not overlap" in notes

    def test_a_cut_tail_and_a_garbled_chunk_lose_only_themselves(self):
        stream, count = self.stream(self.TIMES), b"\4\x64\0\0\0"
        formats.xdf("a.xdf", stream.replace(count, b"\4\xff\xff\xff\x7f", 1)[:-30])
        traces, notes = read("a.xdf")
        assert traces == {"rig:PPG": trace(self.TIMES[:100], self.VALUES[100:200])}
        assert "cut off or damaged" in notes


def test_biopac_channels_keep_their_own_rates():
    channels = [("PPG", "Volts", 1, 0.5, range(10)), ("Cuff", "mmHg", 2, 2, range(5))]
    formats.acq("a.acq", 10, channels)
    expected = {
        "PPG [Volts]": trace(TENTHS, RAMP / 2),
        "Cuff [mmHg]": trace(TENTHS[::2], RAMP[::2]),
    }
    assert read("a.acq") == (expected, "")


def test_rows_of_a_workspace_without_a_time_cost_only_themselves():
    board, finger = 9 * np.c_[100 * RAMP, RAMP] + 29, np.c_[100 * RAMP, WAVE]
    board[0, 0] = finger[-1, 0] = np.nan
    savemat("a.mat", {"handles": {"data1": board, "data3": finger}})
    traces, notes = read("a.mat")
    assert traces["cuff/pressure [mmHg]"] == trace(TENTHS[:-1], board[1:, 1])
    assert traces["finger/ppg [count]"] == trace(TENTHS[:-1], WAVE[:-1])
    assert "skipped 1 row(s) of handles.data3 without a time" in notes


class TestMatlab5:
    @pytest.mark.parametrize(
        ("content", "at", "byte", "message"),
        [
            pytest.param(RAMP, 176, 0, "cut or garbled", id="the values' type"),
            pytest.param(RAMP, 145, 8, "cut or garbled", id="complex without its second part"),
            pytest.param(RAMP, 183, 127, "cut short", id="2 GB of values"),
            pytest.param({"a": {"b": RAMP}}, 227, 127, "cut or garbled", id="an inner shape"),
        ],
    )
    def test_a_wrong_byte_does_not_reach_scipy(self, content, at, byte, message):
        savemat("a.mat", {"x": content, "y": RAMP})
        data = bytearray(Path("a.mat").read_bytes())
        data[at] = byte
        Path("a.mat").write_bytes(data)
        with pytest.raises(InputError, match=message):
            read("a.mat")

    def test_a_wrong_byte_in_what_is_compressed(self):
        savemat("a.mat", {"x": RAMP}, do_compression=True)
        Path("a.mat").write_bytes(Path("a.mat").read_bytes()[:-4] + bytes(4))
        with pytest.raises(InputError, match="what is compressed in it is garbled"):
            read("a.mat")

    def test_what_is_no_signal_is_no_damage(self):
        others = {"cell": np.array([1j, "", {}], object), "sparse": eye_array(999, format="csc")}
        savemat("a.mat", {"x": RAMP, "empty": [], **others})
        assert [*read("a.mat")[0]] == ["x"]


class TestMatlab73:
    def test_a_matrix_keeps_its_columns_and_what_is_no_signal_is_left_out(self):
        formats.mat73("a.mat", {"m": np.c_[WAVE, RAMP], "none": [0, 0], "date": np.ones(99)})
        with h5py.File("a.mat", "r+") as file:
            file["none"].attrs["MATLAB_empty"] = 1
            file["date"].attrs["MATLAB_class"] = np.bytes_("datetime")
            file["#refs#/a"] = np.ones((1, 99))
        traces = {"m 1": (None, pytest.approx(WAVE)), "m 2": (None, pytest.approx(RAMP))}
        assert read("a.mat") == (traces, "")

    def test_no_other_file_is_opened(self):
        formats.mat73("other.mat", {"secret": RAMP})
        formats.mat73("a.mat", {"wave": WAVE})
        with h5py.File("a.mat", "r+") as file:
            file["link"] = h5py.ExternalLink("other.mat", "secret")
        assert list(read("a.mat")[0]) == ["wave"]
        with h5py.File("a.mat", "r+") as file:
            file.create_dataset("raw", (10,), "u1", external=[("other.mat", 0, 10)])
        with pytest.raises(InputError, match="'raw' is kept in another file"):
            read("a.mat")
