"""Damage that no checksum covers, as in a recording that another tool has rewritten."""

import math
from pathlib import Path

import pytest

from pulserig import InputError, Marker, Reading, Recording, Signal
from pulserig.recording import format, ros2
from pulserig.recording.recover import recover
from pulserig_launch.studies.recordings import read_run

PATH = Path("a.mcap")
MARKER = Marker(time=1, label="bp")


def write(*messages, definition=None, **metadata):
    """Without an end. Its second channel has lost its schema."""
    kind, about = type(messages[0]), {"unit": "", "source": "run"}
    with PATH.open("wb") as file:
        writer = format.start_mcap(file)
        start = {"format": "1", "start_ns": "0", "launch": "nodes: {}"}
        writer.add_metadata(format.START_RECORD, start | metadata)
        stored = (definition or ros2.definition(kind)).encode()
        schema = writer.register_schema(ros2.type_name(kind), "ros2msg", stored)
        channel = format.add_channel(writer, "/run/measure", schema, about)
        format.add_channel(writer, "/lost", schema + 1, about)
        for message in messages:
            writer.add_message(channel, 0, ros2.encode(message, kind), 0)
        writer.flush()
    return PATH


def test_a_channel_without_its_schema_costs_only_itself_in_a_recovery():
    assert recover(Recording(write(MARKER)))
    assert list(Recording(PATH).messages()) == [("run/measure", MARKER, 0)]


def test_a_repeated_channel_keeps_its_messages_in_a_recovery():
    once = write(MARKER).read_bytes()
    PATH.write_bytes(once + once.removeprefix(b"\x89MCAP0\r\n"))
    assert recover(Recording(PATH))
    assert len(list(Recording(PATH).messages())) == 2


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"start_ns": "9" * 25}, "its start is no time"),
        ({"definition": "float64 time\nfloat64[] label\n"}, "Marker.label is stored as float64"),
    ],
)
def test_a_head_that_cannot_be_true_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        Recording(write(MARKER, **damage))


def test_a_mapping_takes_its_names_from_no_other_field():
    definition = ros2.definition(Reading).replace("features_names", "other")
    path = write(Reading(time=1, method="m", features={"ptt": 2}), definition=definition)
    with pytest.raises(InputError, match=r"damaged .*features_names"):
        list(Recording(path).messages())


def test_blocks_of_different_widths_are_not_joined():
    path = write(Signal.of(0, "V", 1, a=1), Signal.of(1, "V", 1, a=1, b=2))
    with pytest.raises(InputError, match="channels on run/measure changes"):
        Recording(path).signal("run/measure")


@pytest.mark.parametrize("time", [math.nan, 1e12])
def test_a_study_refuses_an_event_at_no_time(time):
    with pytest.raises(InputError, match="an event whose time is damaged"):
        read_run(Recording(write(Marker(time=time, label="bp"))))


def test_a_study_refuses_a_duration_that_overflows():
    path = write(MARKER, launch=f"nodes: {{bp: {{seconds: {'9' * 400}}}}}")
    with pytest.raises(InputError, match="damaged launch file"):
        read_run(Recording(path))
