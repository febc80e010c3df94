"""Write a spooled recording in each export format."""

import codecs
import csv
import math
import re
import wave
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, BinaryIO, cast
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from pulserig import Array, InputError
from pulserig.system.extras import import_extra
from pulserig.system.saving import Content, as_cell
from pulserig_launch.display.text import printable
from pulserig_launch.export.samples import write_samples
from pulserig_launch.export.spool import EVENT_FIELDS, Spool, Track

Save = Callable[[str, str, Content], Path]
"""A function that writes a new file from a part's name, suffix and content, and gives its path."""

_SHEET_ROWS = 1_048_575
_EDF_FULL = 32767


def to_csv(spool: Spool, save: Save) -> None:
    """Write a CSV file for each topic, and one for the events."""
    for track in spool.tracks:
        save(track.topic, ".csv", partial(_write_track_csv, track))
    save("events", ".csv", partial(write_table, EVENT_FIELDS, spool.events()))


def to_wav(spool: Spool, save: Save) -> None:
    """Write a WAV file for each topic, with `signals.csv` and `events.csv`.

    Audio keeps its scale. Any other signal is scaled to fill the range, and `signals.csv` gives the
    scale and offset.
    """
    index = []
    for track in sorted(spool.tracks, key=lambda track: track.units[0] != "FS"):
        is_sound = track.units[0] == "FS"
        low, high = _range(track)
        if is_sound:
            offset, scale = np.zeros_like(low), np.ones_like(low)
        else:
            offset, scale = (high + low) / 2, (high - low) / 2
        size = 2 if is_sound else 4
        path = save(track.topic, ".wav", partial(_write_sound, track, offset, scale, size))
        for at, (name, unit) in enumerate(zip(track.names, track.units, strict=True)):
            index.append(
                [path.name, at + 1, name, unit, scale[at], offset[at], track.start, track.end]
            )
    header = ("file", "channel", "signal", "unit", "scale", "offset", "start [s]", "end [s]")
    save("signals", ".csv", partial(write_table, header, index))
    save("events", ".csv", partial(write_table, EVENT_FIELDS, spool.events()))


def to_xlsx(spool: Spool, save: Save) -> None:
    """Write a workbook with a sheet for each topic and for the events.

    A table with too many rows for one sheet continues on further sheets.
    """
    openpyxl = import_extra("openpyxl")
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: object) -> object:
        if isinstance(value, str) and value:
            text = openpyxl.cell.WriteOnlyCell(sheet, printable(value))
            text.data_type = "s"  # or else `=` would begin a formula
            return text
        return value if isinstance(value, float | int) and math.isfinite(value) else None

    tables: list[tuple[str, Sequence[str], Iterator[Sequence[object]]]] = [
        (t.topic, t.header, chain.from_iterable(c.tolist() for c in t.chunks()))
        for t in spool.tracks
    ]

    def pack(file: BinaryIO) -> None:
        with ZipFile(file, "w", ZIP_DEFLATED) as archive:
            openpyxl.writer.excel.ExcelWriter(book, archive).save()

    # What openpyxl leaves open after a failure prints a traceback when Python exits.
    try:
        for name, header, rows in (*tables, ("events", EVENT_FIELDS, spool.events())):
            for part in count(1):
                if not (first := next(rows, None)) and part > 1:
                    break
                sheet = book.create_sheet(
                    name.replace("/", "-")[:27] + (f" {part}" if part > 1 else "")
                )
                for row in chain([header, first or []], islice(rows, _SHEET_ROWS - 1)):
                    sheet.append([cell(sheet, value) for value in row])
                sheet.close()
    except OSError:
        with suppress(OSError, StopIteration):
            sheet.close()
        raise
    save("", ".xlsx", pack)


def to_edf(spool: Spool, save: Save) -> None:
    """Write one EDF+ file on an even grid, with the events and gaps as annotations."""
    edfio = import_extra("edfio")
    if not spool.tracks:
        raise InputError(f"{spool.recording.path} holds no signals for an EDF file.")
    seconds = math.floor(max(track.end for track in spool.tracks)) + 1
    signals, notes, tracks = [], [], {track.topic: track for track in spool.tracks}
    for track in spool.tracks:
        low, high = _range(track)
        low, high = np.floor(low).clip(-9_999_999), np.ceil(high).clip(max=99_999_999)
        digital = np.vstack(
            [
                np.nan_to_num(
                    ((2 * c - low - high) / (high - low)).clip(-1, 1) * _EDF_FULL, nan=-_EDF_FULL
                )
                .round()
                .astype(np.int16)
                for c in track.on_grid((seconds - spool.origin) * track.whole_rate)
            ]
        )
        for at, (name, unit) in enumerate(zip(track.names, track.units, strict=True)):
            signals.append(
                edfio.EdfSignal.from_digital(
                    digital[:, at].copy(),
                    track.whole_rate,
                    label=_ascii(name)[-16:],
                    transducer_type=_ascii(name)[:80],
                    physical_dimension=_ascii(unit)[:8],
                    physical_range=(low[at], high[at]),
                    digital_range=(-_EDF_FULL, _EDF_FULL),
                )
            )
            for start, end in ((spool.origin, track.start), (track.end, seconds)):
                if end > start:
                    notes.append((start, end - start, f"gap in {name}"))
    for time, duration, topic, text, *_ in spool.events():
        if duration:
            notes += [(time, duration, f"gap in {name}") for name in tracks[str(topic)].names]  # type: ignore[misc]
        elif text:
            notes.append((time, None, f"{topic}: {text}"))  # type: ignore[arg-type]
    started = spool.recording.started + timedelta(seconds=spool.origin)
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=started.date(), equipment_code="pulserig"),
        starttime=started.time().replace(microsecond=0),
        data_record_duration=1,
        annotations=[
            edfio.EdfAnnotation(
                max(round(onset - spool.origin, 6), 0),
                None if length is None else round(length, 6),
                text,
            )
            for onset, length, text in notes
        ],
    )
    save("", ".edf", edf.to_bytes())


def to_mat(spool: Spool, save: Save) -> None:
    """Write one MATLAB file with a struct for each topic, and one for the events."""
    from scipy.io import savemat

    content: dict[str, object] = {"started": spool.recording.started.isoformat(" ")}
    for track in spool.tracks:
        rows = np.memmap(track.path, float, "r").reshape(-1, 1 + len(track.channels))
        names = [f"{n}_" if n == "time" else n for n in map(_identifier, track.channels)]
        fields = zip(("time", *names), rows.T, ("s", *track.units), strict=True)
        content[_identifier(track.topic)] = {
            key: value
            for name, column, unit in fields
            for key, value in ((name, column), (f"{name}_unit", unit))
        }
    columns = zip(*spool.events(), strict=True)
    content["events"] = {
        name.split()[0]: np.array(column, object if name in ("topic", "text", "fields") else float)
        for name, column in zip(EVENT_FIELDS, columns, strict=False)
    }
    save(
        "",
        ".mat",
        lambda file: savemat(cast(Any, file), content, long_field_names=True, oned_as="column"),
    )


def to_mcap(spool: Spool, save: Save) -> None:
    """Write an MCAP file with a message for each sample.

    It is saved as a named part, so that it goes in a folder where `recordings/*.mcap` misses it.
    """
    save(spool.recording.path.stem, ".mcap", partial(write_samples, spool))


WRITERS = {
    "csv": to_csv,
    "xlsx": to_xlsx,
    "edf": to_edf,
    "wav": to_wav,
    "mat": to_mat,
    "mcap": to_mcap,
}


def _range(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """Return each channel's lowest and highest value, widened so that the two always differ."""
    low, high = (np.nan_to_num(end, posinf=0, neginf=0) for end in (track.low, track.high))
    return np.asarray(low), np.where(high > low, high, low + 1)


def _write_track_csv(track: Track, file: BinaryIO) -> None:
    write_table(track.header, (), file)
    line = b"%.6f" + b",%.10g" * len(track.channels) + b"\n"
    for chunk in track.chunks():
        file.write(line * len(chunk) % tuple(chunk.ravel().tolist()))


def _write_sound(track: Track, offset: Array, scale: Array, size: int, file: BinaryIO) -> None:
    """Write the track as a WAV file with `size` bytes a sample."""
    with wave.open(file, "wb") as sound:
        sound.setparams((len(track.channels), size, track.whole_rate, 0, "NONE", ""))
        full = 2.0 ** (8 * size - 1)
        for chunk in track.on_grid(math.floor((track.end - track.origin) * track.whole_rate) + 1):
            levels = np.nan_to_num((chunk - offset) / scale * full).round().clip(-full, full - 1)
            sound.writeframes(levels.astype(f"=i{size}").tobytes())


def write_table(header: Sequence[str], rows: Iterable[Sequence[object]], file: BinaryIO) -> None:
    """Write a header and rows as UTF-8 CSV, with text escaped for spreadsheets."""
    cells = ([as_cell(c) if isinstance(c, str) else c for c in r] for r in chain([header], rows))
    csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n").writerows(cells)


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", text.replace("µ", "u"))


def _identifier(text: str) -> str:
    """Convert text to a valid MATLAB name."""
    name = re.sub(r"\W", "_", text, flags=re.ASCII)[:56]
    return name if name[:1].isalpha() else f"x{name}"
