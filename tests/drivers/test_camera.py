from fractions import Fraction

import av
import numpy as np
import pytest

from pulserig import Recording
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.camera.driver import Camera
from pulserig_launch import launch
from tests.support import write


def test_conformance():
    check_driver(Camera, SimulatedSubject, device="/dev/video0")


@pytest.mark.parametrize(("name", "encoder"), [("a.mp4", "libx264"), ("a.mkv", "ffv1")])
def test_a_file_keeps_its_colours_and_its_uneven_frame_times(name, encoder):
    ms = np.cumsum([0] + [33] * 10 + [100] + [40] * 10)
    with av.open(name, "w") as video:
        stream = video.add_stream(encoder, rate=30, width=64, height=48, pix_fmt="yuv420p")
        stream.codec_context.time_base = Fraction(1, 1000)
        for number, pts in enumerate(ms):
            pixels = np.full((48, 64, 3), (150 + 4 * number, 60, 20), np.uint8)
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.pts, frame.time_base = int(pts), Fraction(1, 1000)
            video.mux(stream.encode(frame))
        video.mux(stream.encode())
    outcome = launch(
        write(f"devices: {{c: {{driver: camera, path: {name}}}}}"), sim=True, fast=True
    )
    colour = Recording(outcome.recording).signal("c/colour")
    assert outcome.ok
    assert colour.times - colour.times[0] == pytest.approx(ms / 1000, abs=1e-3)
    assert colour["red"] == pytest.approx(150 + 4 * np.arange(len(ms)), abs=5)
    assert colour["green"] == pytest.approx(60, abs=5)


def test_live_capture_from_ffmpegs_test_source():
    source = "color=c=0xC82810:size=64x48:rate=30,realtime"
    with DriverHarness(Camera, device=source, format="lavfi") as camera:
        colour = camera.run(1.5).signal("colour")
    assert colour.values[-1] == pytest.approx([200, 40, 16], abs=4)
    assert np.median(np.diff(colour.times)) == pytest.approx(1 / 30, rel=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"path": "absent.mp4"}, "cannot read absent.mp4"),
        ({"path": "protocol.yaml"}, "cannot read video from protocol.yaml"),
        ({"device": "no-camera"}, "cannot read video from no-camera"),
    ],
)
def test_what_cannot_be_read_is_named(settings, message):
    write("not a video")
    assert message in DriverHarness(Camera, **settings).run(0.1).failure
