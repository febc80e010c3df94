"""The lab formats of which we parse all or a part ourselves."""

import dis
import io
from pathlib import Path

import numpy as np
from scipy.io import savemat, wavfile
from scipy.sparse import csc_array

from pulserig import InputError
from pulserig.files.formats import labchart_text, labview, matlab, npy, read_table, wav, wfdb, xdf
from pulserig.files.formats.base import LIMIT_MB, InputFile
from tests.support import formats as made

from . import rewrite

PATH = Path("input")
OURS = (labchart_text, labview, matlab, npy, wav, wfdb, xdf)
TIMES, VALUES = [0, 0.01, 0.02], [1.5, 2, -3]


def written(write, *arguments, **more):
    write(PATH, *arguments, **more)
    return PATH.read_bytes()


def saved(save, *arguments, **more):
    save(file := io.BytesIO(), *arguments, **more)
    return file.getvalue()


CHANNEL = (VALUES, 100, "V")
LABCHART = {"Interval": "10 ms", "ExcelDateTime": "45000.5", "ChannelTitle": "Cuff\tPPG"}
LVM = {"Y_Unit_Label": "V\tV", "X_Dimension": "Time", "X0": "0\t0", "Delta_X": "0.01\t0.01"}
CLOCK = {"Date": "2025/01/02", "Time": "10:15:05.5"}
WAV = saved(wavfile.write, 100, np.arange(8, dtype="<i2").reshape(4, 2))
SEEDS = [
    made.labchart_block(TIMES, VALUES, VALUES, ["", "#* on", ""], **LABCHART, UnitName="mmHg\t*"),
    made.labchart_block(VALUES, VALUES, **LABCHART, Range="2.000 V\t10 mV") * 2,
    made.labchart_block(range(52), [1] * 52, ChannelTitle="a\tb"),
    written(made.lvm, made.lvm_segment("X_Value\ta\tComment", TIMES, VALUES, "xyz", **CLOCK) * 2),
    written(made.lvm, made.lvm_segment("X_Value\ta\tb", [""] * 3, VALUES, VALUES, **LVM)),
    written(made.lvm, made.lvm_segment("X_Value\ta\tX_Value\tb", *[TIMES * 2, VALUES * 2] * 2)),
    written(
        made.labchart_mat,
        ["ir", "bp"],
        [[CHANNEL, CHANNEL], [CHANNEL, None]],
        blocktimes=[7e5, 7e5 + 1],
        tickrate=[100.0, 100.0],
        com=[[-1.0, 1, 2, 1, 1]],
        comtext=["on"],
    ),
    saved(savemat, {"t": TIMES, "x": VALUES, "fs": 100.0}, format="4"),
    saved(savemat, {"handles": {"data1": np.eye(3), "data3": np.eye(2)}}),
    saved(savemat, {"c": np.array([1j, "text"], object), "s": csc_array(np.eye(2)), "x": VALUES}),
    saved(savemat, {"x": VALUES, "x_unit": "V"}, do_compression=True),
    saved(np.save, np.arange(6.0).reshape(3, 2)),
    saved(np.save, np.zeros(2, [("time", "f4"), ("ppg", "i2")])),
    WAV,
    WAV + b"LIST\4\0\0\0INFO",
    written(
        made.xdf,
        made.xdf_stream(1, "ppg", 100, TIMES, VALUES, [("ir", "V")], offsets=[(0, 1), (5, 1)]),
        made.xdf_stream(2, "notes", 0, [0.01], ["on"]),
    ),
    "r 2 100 4\nr.dat 16 200(0)/mV 16 0 0 0 0 II\nr.dat 16x2:1+0 10/mmHg 12 0 0 7 0 ABP\n",
    "r 1 250/1(0) 8 10:15:05 02/01/2025\nr.dat 212\n",
    "m/3 1 100 12\npart 4\n~ 4\npart 4\n",
]
Path("r.dat").write_bytes(bytes(range(48)))
Path("part.hea").write_text("part 1 100 4\nr.dat 16 200/mV 16 0 0 0 0 II\n")
WORDS = [
    *("Interval=", "ChannelTitle=", "UnitName=", "Range=", "ExcelDateTime=", "#1 ", " ms", "min"),
    *("X_Value", "Comment", "Channels", "Delta_X", "X0", "X_Unit_Label", "Notes", "Separator"),
    *("***Start_Special***", "***End_Special***", "\t", "\t\t", '"', ",", "1,5"),
    *("RIFX", "RF64", "ds64", "fmt ", "data", "scaleunits", "scaleoffset", "string", "int8"),
    *("r.dat", "part", "~", "212", "310", "80", "8", "24", "516", "16x0", "16:9", "0(0)/mV"),
    made.XDF_BOUNDARY,
]


def is_our_slip(error):
    """Whether our own code tripped, and so put Python's words into the refusal."""
    trace = error.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    is_ours = trace.tb_frame.f_globals["__name__"].startswith("pulserig")
    is_meant = trace.tb_frame.f_code.co_code[trace.tb_lasti] == dis.opmap["RAISE_VARARGS"]
    return is_ours and not is_meant


def run(data):
    rewrite(PATH, data)
    try:
        source = InputFile(PATH, LIMIT_MB)
        if not any(form.recognises(source) for form in OURS):
            return
        table = read_table(PATH)
    except InputError as error:
        cause = error.__cause__
        if cause and (isinstance(cause, MemoryError | RecursionError) or is_our_slip(cause)):
            raise cause from None
        return
    for column in table.columns:
        assert column.numbers.ndim == 1
        assert column.numbers.dtype == float
        if column.times is None:
            assert len(column.numbers) == len(table.lines)
        else:
            assert len(column.numbers) == len(column.times)
            assert np.isfinite(column.times).all()
