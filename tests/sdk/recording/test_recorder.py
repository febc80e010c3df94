import errno
import tracemalloc
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from pulserig import Event, InputError, Marker, Reading, Recording, Signal
from pulserig.messages import RUN_TOPICS, Topic
from pulserig.recording import ros2
from pulserig.recording.recover import recover
from pulserig.recording.writer import Recorder


@dataclass(frozen=True, kw_only=True)
class EveryKind(Event):
    flag: bool
    names: tuple[str, ...]
    numbers: tuple[float, ...]
    count: int
    maybe: float | None


NAME, DEFINITION = ros2.type_name(EveryKind), ros2.definition(EveryKind)
numbers = st.floats(allow_nan=False)


@given(
    st.builds(
        EveryKind,
        time=numbers,
        numbers=st.lists(numbers).map(tuple),
        count=st.integers(-(2**63), 2**63 - 1),
        maybe=st.none() | numbers,
    )
)
def test_our_encoding_round_trips_and_is_what_rosbags_writes(message):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(DEFINITION, NAME))
    data = ros2.encode(message, EveryKind)
    assert ros2.Decoder(NAME, DEFINITION).decode(data) == message
    assert bytes(store.serialize_cdr(store.deserialize_cdr(data, NAME), NAME)) == data


def test_a_message_from_before_a_field_was_added_still_decodes():
    old = ros2.encode(Marker(time=1, label="cuff"), Marker)
    decoder = ros2.Decoder("pulserig/msg/Reading", "float64 time\nstring method\n")
    assert decoder.decode(old) == Reading(time=1, method="cuff")


def recorder():
    return Recorder(Path("out"), "run", RUN_TOPICS, {})


def test_nothing_is_overwritten():
    recorders = [recorder() for _ in range(3)]
    for each in recorders:
        each.close("")
    assert len(list(Path("out").iterdir())) == 3


def test_a_full_disk_is_reported_and_keeps_what_was_written(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    writer = recorder()
    writer.write("run/marks", Marker(time=0, label="kept"), 0)
    writer.flush()
    monkeypatch.setattr(writer.file, "write", full)
    writer.write("run/marks", Marker(time=1, label="lost"), 1)
    writer.close("")
    assert "No space left" in writer.failure
    assert [marker.label for _, marker, _ in Recording(writer.path).messages()] == ["kept"]


def test_a_recording_in_progress_is_not_recovered():
    writer = recorder()
    with pytest.raises(InputError, match="still being recorded"):
        recover(Recording(writer.path))
    writer.close("")


def test_the_index_of_a_long_run_is_small_in_memory_and_whole_on_disk():
    recorder = Recorder(Path(), "long", {"a/b": Topic(Signal, None, "device")}, {})
    tracemalloc.start()
    for second in range(500):
        recorder.write("a/b", Signal.of(second, "V", 1, x=0), second)
        recorder.flush()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    recorder.close("")
    assert held < 500 * 200
    with recorder.path.open("rb") as file:
        reader = make_reader(file)
        assert len(reader.get_summary().chunk_indexes) >= 500
        assert len(list(reader.iter_messages())) == 500
