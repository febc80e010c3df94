"""Small files in the layouts that other tools write."""

import struct
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

XDF_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def mat73(path, variables):
    """HDF5 after MATLAB's own header, with each matrix stored column by column."""

    def store(group, content):
        for name, value in content.items():
            if isinstance(value, dict):
                item, kind = group.create_group(name), "struct"
                store(item, value)
            elif isinstance(value, str):
                codes = np.array([[ord(letter)] for letter in value], "u2")
                item, kind = group.create_dataset(name, data=codes), "char"
            else:
                matrix = np.atleast_2d(value).T.astype(float)
                item, kind = group.create_dataset(name, data=matrix), "double"
            item.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def labchart_mat(path, titles, blocks, version="4", dtype="f4", **more):
    """A block has `(values, rate, unit)` for each channel, or None where it was switched off."""
    shape, data, units = (len(titles), len(blocks)), [], []
    start, end, unit_map, rate = *np.full((3, *shape), -1.0), np.zeros(shape)
    for column, block in enumerate(blocks):
        for row, channel in enumerate(block):
            if channel:
                values, rate[row, column], unit = channel
                start[row, column], end[row, column] = len(data) + 1, len(data) + len(values)
                data += list(values)
                if unit:
                    units += [] if unit in units else [unit]
                    unit_map[row, column] = units.index(unit) + 1
    content = {"data": np.array(data, dtype), "datastart": start, "dataend": end}
    content |= {"titles": titles, "samplerate": rate, "unittext": units, "unittextmap": unit_map}
    savemat(path, content | more, format=version)


def acq(path, rate, channels, order="<"):
    """Revision 38, not compressed. A channel is `(name, unit, divider, scale, 16-bit counts)`."""
    data = struct.pack(f"{order}2xiih4xd", 38, 2000, len(channels), 1000 / rate).ljust(2000, b"\0")
    for name, unit, divider, scale, counts in channels:
        fields = (252, name.encode(), unit.encode(), len(counts), scale, 0, divider)
        data += struct.pack(f"{order}i2x40s22x20sidd142xh", *fields)
    data += struct.pack(f"{order}hh", 4, 0) + struct.pack(f"{order}hh", 2, 2) * len(channels)
    for tick in range(max(divider * len(counts) for _, _, divider, _, counts in channels)):
        due = [counts[tick // every] for _, _, every, _, counts in channels if not tick % every]
        data += struct.pack(f"{order}{len(due)}h", *due)
    no_markers, empty_journal = bytes(8), b"\x44\x33\x22\x11" + bytes(6)
    Path(path).write_bytes(data + no_markers + empty_journal)


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf_stream(number, name, rate, times, rows, labels=(), kind="", offsets=()):
    """Its header, its samples in chunks of 100 with a boundary after each, and clock offsets."""
    is_text = bool(len(rows)) and isinstance(rows[0], str)
    width = max(len(labels), 1)
    described = "".join(f"<channel><label>{n}</label><unit>{u}</unit></channel>" for n, u in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{width}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    stream = struct.pack("<I", number)
    data = xdf_chunk(2, stream + header.encode())
    samples = [
        struct.pack("<Bd", 8, time)
        + (bytes([1, len(row)]) + row.encode() if is_text else np.array(row, "<f8").tobytes())
        for time, row in zip(times, rows, strict=True)
    ]
    for at in range(0, len(samples), 100):
        part = samples[at : at + 100]
        data += xdf_chunk(3, stream + struct.pack("<BI", 4, len(part)) + b"".join(part))
        data += xdf_chunk(5, XDF_BOUNDARY)
    return data + b"".join(xdf_chunk(4, stream + struct.pack("<dd", *pair)) for pair in offsets)


def xdf(path, *streams):
    header = xdf_chunk(1, b"<info><version>1.0</version></info>")
    Path(path).write_bytes(b"XDF:" + header + b"".join(streams))


def wfdb(name, rate, signals):
    """Format 16. A signal is `(label, "gain/unit", counts)`, and a longer one is a faster one."""
    frames = min(len(counts) for _, _, counts in signals)
    parts = [np.reshape(counts, (frames, -1)).astype("<i2") for _, _, counts in signals]
    Path(f"{name}.dat").write_bytes(np.hstack(parts).tobytes())
    lines = [f"# A comment\n{name} {len(signals)} {rate} {frames}"] + [
        f"{name}.dat 16x{part.shape[1]} {gain} 16 0 {part[0, 0]} {part.sum() % 2**16} 0 {label}"
        for (label, gain, _), part in zip(signals, parts, strict=True)
    ]
    Path(f"{name}.hea").write_text("\n".join(lines) + "\n", "utf-8")


def text_rows(*columns):
    rows = zip(*columns, strict=True)
    return "".join("\t".join(c if isinstance(c, str) else f"{c:g}" for c in r) + "\n" for r in rows)


def lvm(path, *segments):
    text = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n" + "".join(segments)
    Path(path).write_text(text, "utf-8", newline="\r\n")


def lvm_segment(names, *columns, **tags):
    header = "".join(f"{tag}\t{value}\n" for tag, value in tags.items())
    return f"\t\nChannels\t1\n{header}***End_of_Header***\n{names}\n{text_rows(*columns)}"


def labchart_block(*columns, **header):
    return "".join(f"{key}=\t{value}\n" for key, value in header.items()) + text_rows(*columns)
