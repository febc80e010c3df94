from collections import deque

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pulserig import DeviceError
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.cuff_board.codec import CuffCodec
from pulserig_drivers.cuff_board.driver import CuffBoard
from pulserig_drivers.framed.codec import Frame, samples_payload


def test_conformance():
    check_driver(CuffBoard, SimulatedSubject)


def test_without_a_supervisor_the_board_still_stops_below_300():
    board = DriverHarness(CuffBoard, SimulatedSubject()).run(1)
    board.driver.set_valve(closed=True)
    board.driver.set_pump(1)
    pressure = board.run(30).signal("pressure")["pressure"]
    assert (285 < pressure.max() < 300, pressure[-1] < 15) == (True, True)
    assert [fault.text for fault in board.faults] == ["the board vented by itself: over-pressure"]


def test_a_corrupt_frame_is_dropped_and_its_samples_are_counted():
    frames = [
        bytearray(
            Frame(b"S", 255 + n, 10_000 * n, samples_payload(10_000, np.array([[n, -n]]))).encode()
        )
        for n in range(3)
    ]
    frames[1][12] ^= 1
    codec = CuffCodec(deque())
    samples = codec.feed(b"".join(frames))
    assert (samples.columns["centi_mmhg"].tolist(), samples.lost) == ([0, -2], 1)
    assert codec.dropped_bytes == len(frames[1])


frames = st.builds(
    Frame,
    st.sampled_from([b"S", b"A", b"T", b"I"]),
    st.integers(),
    st.integers(),
    st.binary(max_size=20),
)


@given(st.lists(frames.map(Frame.encode) | st.binary(max_size=12)).map(b"".join))
def test_no_frames_crash_the_codec(data):
    try:
        samples = CuffCodec(deque()).feed(data)
    except DeviceError:
        return
    assert len(samples) * 8 <= len(data)
