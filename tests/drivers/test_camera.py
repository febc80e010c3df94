import errno
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import av
import numpy as np
import pytest

from pulserig import DeviceError, Recording
from pulserig.files import video
from pulserig.streams.clock import VirtualClock
from pulserig.testing import DriverHarness, check_driver
from pulserig.toolkit import file_frames, live_frames
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.camera.driver import CameraDriver
from pulserig_drivers.camera.loss import LossCounter
from pulserig_launch import launch
from tests.support import write


def test_conformance():
    check_driver(CameraDriver, SimulatedSubject, device="/dev/video0")


@pytest.mark.parametrize(("name", "encoder"), [("a.mp4", "libx264"), ("a.mkv", "ffv1")])
def test_a_file_keeps_its_colours_and_its_uneven_frame_times(name, encoder):
    ms = np.cumsum([0] + [33] * 10 + [100] + [40] * 10)
    with av.open(name, "w") as film:
        stream = film.add_stream(encoder, rate=30, width=64, height=48, pix_fmt="yuv420p")
        stream.codec_context.time_base = Fraction(1, 1000)
        for number, pts in enumerate(ms):
            pixels = np.full((48, 64, 3), (150 + 4 * number, 60, 20), np.uint8)
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.pts, frame.time_base = int(pts), Fraction(1, 1000)
            film.mux(stream.encode(frame))
        film.mux(stream.encode())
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
    with DriverHarness(CameraDriver, device=source, format="lavfi") as camera:
        colour = camera.run(1.5).signal("colour")
    assert colour.values[-1] == pytest.approx([200, 40, 16], abs=4)
    assert np.median(np.diff(colour.times)) == pytest.approx(1 / 30, rel=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"path": "absent.mp4"}, "cannot read absent.mp4"),
        ({"path": "protocol.yaml"}, "cannot read video from protocol.yaml"),
        ({"device": "no-camera", "format": "lavfi"}, "cannot read video from no-camera"),
    ],
)
def test_what_cannot_be_read_is_named(settings, message):
    write("not a video")
    assert message in DriverHarness(CameraDriver, **settings).run(0.1).failure


def test_a_large_frames_mean_is_exact():
    pixels = np.random.default_rng(0).integers(250, 256, (1080, 1918, 3), np.uint8)
    with av.open("a.avi", "w") as film:
        stream = film.add_stream("rawvideo", rate=30, width=1918, height=1080, pix_fmt="bgr24")
        film.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
    [(_, mean)] = file_frames(Path("a.avi"))
    assert mean == pytest.approx(pixels.mean(axis=(0, 1)), abs=1e-9)


@pytest.mark.parametrize(("settings", "warned"), [({}, False), ({"size": "320x240"}, True)])
def test_a_small_size_is_asked_for_but_not_insisted_on(monkeypatch, settings, warned):
    asked = []

    def fussy_open(*arguments, options, real=av.open, **more):
        asked.append(options.get("video_size"))
        if asked[-1]:
            raise av.error.OSError(5, "Input/output error")
        return real(*arguments, options=options, **more)

    monkeypatch.setattr(av, "open", fussy_open)
    with DriverHarness(
        CameraDriver, device="color=size=8x8,realtime", format="lavfi", **settings
    ) as c:
        while not (c.messages("colour") or c.failure):
            c.run(0.05)
    assert (c.failure, asked) == (None, [settings.get("size", "640x480"), None])
    assert any("refuses the size" in fault.text for fault in c.faults) == warned


def test_frames_that_a_live_camera_drops_are_reported():
    source = "color=size=8x8:rate=30,select='not(eq(n,5)+between(n,10,12))',realtime"
    with DriverHarness(CameraDriver, device=source, format="lavfi") as camera:
        while len(camera.messages("status")) < 2 and not camera.failure:
            camera.run(0.1)
    assert camera.messages("status")[-1].lost_samples == 4
    assert any(fault.text.startswith("lost") for fault in camera.faults)


@pytest.mark.parametrize(
    ("periods", "lost"),
    [
        ([1, 1, 1, 2, 1, 1, 4, 1], 4),
        ([1, 1, 2] * 20 + [1], 20),
        ([1, 1, 1, 1.8, 0.2, 1, 1], 0),
        ([1.5] * 40, 0),
        ([2] * 40, 0),
    ],
    ids=["some", "steadily", "only late", "20 Hz", "15 Hz"],
)
def test_what_counts_as_a_lost_frame(periods, lost):
    counter = LossCounter(30)
    assert sum(counter.lost(time) for time in np.cumsum([0, *periods]) / 30) == lost


class Impatient:
    """A container that answers "try again" before each frame, as a camera on macOS does."""

    def __init__(self, container):
        self.streams, self._frames = container.streams, container.decode(video=0)
        self._is_due = False

    def decode(self, **_):
        while self._is_due and (frame := next(self._frames, None)):
            self._is_due = False
            yield frame
        if not self._is_due:
            self._is_due = True
            raise av.error.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")


def test_a_camera_that_has_no_frame_yet_is_asked_again(monkeypatch):
    with av.open("color=size=8x8:rate=30:duration=0.5", format="lavfi") as container:
        monkeypatch.setattr(av, "open", lambda *_, **__: nullcontext(Impatient(container)))
        times = [time for time, _ in live_frames("0", "avfoundation", 30)]
    assert times == pytest.approx(np.arange(15) / 30)


def test_a_camera_that_never_has_a_frame_is_given_up(monkeypatch):
    container = MagicMock()
    container.__enter__().decode.side_effect = av.error.BlockingIOError(errno.EAGAIN, "")
    monkeypatch.setattr(av, "open", lambda *_, **__: container)
    clock = VirtualClock()
    monkeypatch.setattr(video, "time", SimpleNamespace(monotonic=clock.now, sleep=clock.sleep))
    with pytest.raises(DeviceError, match="gave no frame"):
        next(live_frames("0", "avfoundation", 30))


@pytest.fixture
def _two_cameras(monkeypatch):
    devices = [
        SimpleNamespace(name="@mic", description="Microphone", media_types=["audio"]),
        SimpleNamespace(name="@lid", description="Integrated Camera", media_types=["video"]),
        SimpleNamespace(name="@usb", description="USB Camera", media_types=["video"]),
    ]
    monkeypatch.setattr(av, "enumerate_input_devices", lambda _: devices, raising=False)


@pytest.mark.usefixtures("_two_cameras")
@pytest.mark.parametrize(
    ("device", "capture_format", "address"),
    [
        ("/dev/video0", "v4l2", "/dev/video0"),
        (2, "v4l2", "/dev/video2"),
        ("/dev/video0", "avfoundation", "0"),
        ("FaceTime HD Camera", "avfoundation", "FaceTime HD Camera"),
        ("/dev/video0", "dshow", "video=@lid"),
        (1, "dshow", "video=@usb"),
        ("USB Camera", "dshow", "video=USB Camera"),
        ("video=USB Camera", "dshow", "video=USB Camera"),
    ],
)
def test_each_system_is_asked_in_its_own_words(monkeypatch, device, capture_format, address):
    monkeypatch.setattr(av, "open", opened := MagicMock(side_effect=ValueError))
    DriverHarness(CameraDriver, device=device, format=capture_format).run(0.1)
    assert opened.call_args.args[0] == address


@pytest.mark.usefixtures("_two_cameras")
def test_a_camera_that_is_not_there_gets_the_names_of_those_that_are():
    failure = DriverHarness(CameraDriver, device=2, format="dshow").run(0.1).failure
    assert "no camera 2 (found: 'Integrated Camera', 'USB Camera')" in failure
