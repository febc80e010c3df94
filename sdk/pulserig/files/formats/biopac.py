"""Read BIOPAC's AcqKnowledge files (.acq) through bioread."""

import io
import math
import struct
from typing import Any

from pulserig.files.formats.base import (
    Block,
    Channel,
    Comment,
    InputFile,
    check_packed,
    check_samples,
    logged_errors,
    table_of_blocks,
)
from pulserig.files.table import Table
from pulserig.system.extras import import_extra

# There is no signature. A file starts with its revision, the header's length, the number of
# channels and the milliseconds a sample, in either byte order.
_HEADS = [struct.Struct(f"{order}2xiih4xd") for order in "<>"]
_REVISIONS = range(30, 1000)
"""The plausible file revisions. AcqKnowledge 2.0 wrote 30, and 5.0 writes 132."""
_PERIOD_MS = (1e-4, 1e7)


def recognises(source: InputFile) -> bool:
    heads = (head.unpack_from(source.data) for head in _HEADS if len(source.data) >= head.size)
    shortest, longest = _PERIOD_MS
    return any(
        revision in _REVISIONS and length > 0 and channels > 0 and shortest < period < longest
        for revision, length, channels, period in heads
    )


def read(source: InputFile) -> Table:
    bioread = import_extra("bioread")
    with logged_errors("bioread"):  # the errors that it only logs concern the journal
        try:
            reader = bioread.reader.Reader.read_headers(io.BytesIO(source.data))
        except Exception as error:  # what it raises here would tell a user nothing
            raise ValueError("it is cut or garbled") from error
        _check_sizes(reader, source.data)
        file = bioread.read(io.BytesIO(source.data))
    channels = [
        Channel.regular(channel.name, channel.units, channel.samples_per_second, channel.data)
        for channel in file.channels
    ]
    comments = [
        Comment(marker.sample_index / file.samples_per_second, marker.text)
        for marker in file.event_markers or []
        if marker.sample_index  # every file has one at its start
    ]
    return table_of_blocks(source.path, [Block(channels, comments=comments)])


def _check_sizes(reader: Any, data: bytes) -> None:
    """Raise an error if the headers claim more data than the file holds or the limit allows."""
    if reader.datafile is None:
        raise ValueError("its header is cut or garbled")
    channels = reader.datafile.channels
    if reader.is_compressed:
        headers = reader.channel_compression_headers
        spans = [(header.compressed_data_offset, header.compressed_data_len) for header in headers]
    else:
        spans = [(reader.data_start_offset, sum(channel.data_length for channel in channels))]
    if not spans or any(start + length > len(data) for start, length in spans):
        raise ValueError("it is shorter than its header says")
    check_samples(sum(abs(channel.point_count) for channel in channels))
    if reader.is_compressed:
        check_packed([data[start : start + length] for start, length in spans])
    else:  # bioread lays out one whole round of the interleaved rates
        check_samples(math.lcm(*(c.frequency_divider for c in channels)) * len(channels))
