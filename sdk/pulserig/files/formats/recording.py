"""Read one of pulserig's recordings as a table, with a column for each channel of each signal."""

from pulserig.files.formats.base import InputFile
from pulserig.files.table import Column, Table
from pulserig.messages import Signal, joined
from pulserig.recording.reader import Recording, topics_in


def recognises(source: InputFile) -> bool:
    return source.head.startswith(b"\x89MCAP")


def read(source: InputFile) -> Table:
    recording = Recording(source.path)
    topics = {n: t for n, t in topics_in(recording).items() if t.message_type is Signal}
    blocks: dict[str, list[Signal]] = {}
    for topic, block, _ in recording.messages(*topics):
        if isinstance(block, Signal):
            blocks.setdefault(topic, []).append(block)
    columns: list[Column] = []
    for topic in (topic for topic in topics if topic in blocks):
        signal = joined(blocks.pop(topic))
        for channel, unit in zip(signal.channels, signal.units, strict=True):
            name = f"{signal_name(topic, channel, signal.channels)} [{unit}]"
            derived = topics[topic].source == "node"
            columns.append(
                Column(len(columns) + 1, name, signal[channel], times=signal.times, derived=derived)
            )
    return Table(recording.path, columns, ())


def signal_name(topic: str, channel: str, channels: tuple[str, ...]) -> str:
    """Return a channel's column name: `topic:channel`, or just `topic` if it is the only one."""
    return topic if len(channels) == 1 else f"{topic}:{channel}"
