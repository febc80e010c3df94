"""Recordings: opened, summarized, read, entered in a study, and recovered.

Most changes to an MCAP file only break its lengths and checksums. So an input that does not start
like one is an outline, from which a sound file is written: metadata, and then topics.
"""

import io
from contextlib import suppress
from pathlib import Path

from mcap.writer import CompressionType, IndexType, Writer

from pulserig import InputError, Marker, Reading, Recording, Refusal, Signal
from pulserig.messages import CuffCommand, Fault, Value
from pulserig.recording import format, ros2
from pulserig.recording.recover import recover
from pulserig.recording.summary import summarize
from pulserig_launch.studies.recordings import read_run

from . import rewrite

PATH = Path("input.mcap")
START_NS = 1_700_000_000 * 10**9
METADATA = f"format=1\nstart_ns={START_NS}\nutc_offset_s=3600\nlaunch=nodes: {{bp: {{seconds: 8}}}}"
NEXT_TOPIC, NEXT_PART = b"\n##\n", b"\n--\n"


def outline(topics):
    """Of each topic: its name, its type's name, its definition, and its messages."""
    written = [METADATA.encode()]
    for topic, messages in topics.items():
        kind = type(messages[0])
        head = [text.encode() for text in (topic, ros2.type_name(kind), ros2.definition(kind))]
        written.append(NEXT_PART.join(head + [ros2.encode(one, kind) for one in messages]))
    return NEXT_TOPIC.join(written)


def recorded(outline, **options):
    lean = {"use_chunking": False, "use_statistics": False, "index_types": IndexType.NONE}
    once = {"repeat_channels": False, "repeat_schemas": False, "use_summary_offsets": False}
    writer = Writer(file := io.BytesIO(), **lean | once | options)
    writer.start()
    metadata, *topics = outline.split(NEXT_TOPIC)
    lines = metadata.decode(errors="replace").split("\n")
    writer.add_metadata(format.START_RECORD, dict(line.partition("=")[::2] for line in lines))
    messages = []
    for parts in (topic.split(NEXT_PART) for topic in topics if topic.count(NEXT_PART) > 1):
        topic, name = (part.decode(errors="replace") for part in parts[:2])
        schema = writer.register_schema(name, "ros2msg", parts[2])
        channel = format.add_channel(writer, topic, schema, {"unit": "", "source": "node"})
        messages += [(channel, content) for content in parts[3:]]
    for channel, content in messages:
        writer.add_message(channel, START_NS, content, START_NS)
    writer.add_metadata(format.END_RECORD, {"reason": ""})
    writer.finish()
    return file.getvalue()


BLOCKS = [Signal.of([time, time + 1], "mmHg", 1, a=[1, 2]) for time in (1, 3)]
READING = Reading(time=9, method="m", sbp=120, dbp=80, warnings=("w",), features={"ptt": 2})
OUTLINES = [
    outline(topics)
    for topics in (
        {"cuff/pressure": BLOCKS},
        {"a/b": BLOCKS[:1], "a/c": [Signal.of([5], "V", 1, red=[1], ir=[2])]},
        {"bp/reading": [READING], "run/measure": [Marker(time=1, label="bp")]},
        {"monitor/reading": [READING], "run/values": [Value(time=1, name="a", text="b")]},
        {"bp/refusal": [Refusal(time=9, method="m", cause="c", advice="a", partial={"hr": 7})]},
        {"run/faults": [Fault(time=1, level="error", source="s", text="t")]},
        {"run/cuff": [CuffCommand(time=2, pump=1, valve_closed=True)]},
    )
]
SEEDS = [
    *OUTLINES,
    recorded(OUTLINES[0]),
    recorded(OUTLINES[0], use_chunking=True),
    recorded(OUTLINES[0], use_chunking=True, compression=CompressionType.NONE, enable_crcs=False),
]
WORDS = [
    *("float64", "float64[]", "string", "string[]", "int64", "bool", "time", "Signal", "Reading"),
    *("Event", "Message", "Marker", "Fault", "b", "c", "zstd", "lz4", "[", "*a", "2025-13-01"),
    *(format.RECOVERED_RECORD, b"\xff" * 4, bytes(4)),
]


def counts(summary):
    return {topic: about.samples for topic, about in summary.topics.items()}


def run(data):
    rewrite(PATH, data if data.startswith(b"\x89MCAP") else recorded(data))
    with suppress(InputError):
        recording = Recording(PATH)
        recording.started.isoformat()
        summary = summarize(recording)
        for topic, about in summary.topics.items():
            if about.nominal_rate:
                recording.signal(topic)
        with suppress(InputError):
            run = read_run(recording)
            for slot, _ in run.complete(run.results):
                run.moment(run.end_of(slot))
        if not summary.complete and (original := recover(recording)):
            original.unlink()
            recovered = summarize(Recording(PATH))
            assert recovered.complete
            assert counts(recovered).items() >= counts(summary).items(), "something was lost"
