"""Read the European Data Format (EDF) through edfio."""

import warnings

import numpy as np

from pulserig.files.formats.base import Channel, InputFile, table_of_channels
from pulserig.files.table import Table
from pulserig.system.extras import import_extra

_VERSION = b"0       "
_START_DAY = slice(168, 170)


def recognises(source: InputFile) -> bool:
    return source.data.startswith(_VERSION) and source.data[_START_DAY].isdigit()


def read(source: InputFile) -> Table:
    edfio, channels = import_extra("edfio"), []
    with warnings.catch_warnings(record=True, action="always") as caught:
        edf = edfio.read_edf(source.data)
        for signal in edf.signals:
            name = signal.transducer_type if "/" in signal.transducer_type else signal.label
            unit, rate = signal.physical_dimension, signal.sampling_frequency
            channel = Channel.regular(name, unit, rate, signal.data.copy())
            for note in edf.annotations:  # EDF cannot hold a gap, so `export` fills and marks it
                if note.text == f"gap in {signal.transducer_type}":
                    end = note.onset + note.duration
                    channel.values[(channel.times >= note.onset) & (channel.times < end)] = np.nan
            channels.append(channel)
    return table_of_channels(source.path, channels, [str(each.message) for each in caught or []])
