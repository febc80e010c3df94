"""Driver for a camera or a video file."""

import time
from contextlib import closing
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pulserig import Array, DeviceError, Marker, Output, Sensor, Settings, Signal, Subject, Timer
from pulserig.toolkit import CAMERA_FORMAT, Frames, file_frames, live_frames
from pulserig_drivers.camera.emulator import emulated_frames
from pulserig_drivers.camera.loss import LossCounter
from pulserig_drivers.camera.naming import address_of


class CameraDriverSettings(Settings):
    path: Path | None = None
    """A video file to play, in place of a live camera."""
    device: str | None = Field(default=None, coerce_numbers_to_str=True)
    """A live camera: its number from 0, a path such as /dev/video0, or its name."""
    format: str = CAMERA_FORMAT
    """FFmpeg's input format. By default dshow on Windows, avfoundation on macOS, else v4l2."""
    rate: float = Field(default=30, gt=0, le=1000)
    """How many frames a second to ask for, and to expect."""
    size: str | None = Field(default="640x480", pattern=r"^[1-9]\d*x[1-9]\d*$")
    """The picture size to ask a live camera for. A small one keeps the frame rate up."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.path is None) == (self.device is None):
            raise ValueError("give either `path` or `device`")
        return self


class CameraDriver(Sensor):
    """A fingertip on a camera's lens, live or in a video file. It needs the `video` extra.

    `colour` has each frame's mean `red`, `green` and `blue`, from 0 to 255, at the frame's own
    time. `end` marks the last frame of a file.
    """

    settings: CameraDriverSettings
    colour = Output(Signal, unit="count")
    end = Output(Marker)

    timer = Timer("frame time", tick_s=1, wrap=None)
    _subject: Subject | None = None
    _frames: Frames | None = None

    def __init__(self, name: str, settings: CameraDriverSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate
        self.finished = False if settings.path else None

    def simulate(self, subject: Subject) -> None:
        self._subject = subject

    def open(self) -> None:
        settings = self.settings
        self._is_live = not (settings.path or self._subject)
        if settings.path:
            self._frames = file_frames(settings.path)
        elif self._subject:
            self._frames = emulated_frames(self._subject, self.now(), settings.rate)
        else:
            self._frames, self._loss = self._live_frames(), LossCounter(settings.rate)
        self._next = next(self._frames, None)
        if not self._next:
            raise DeviceError(f"{settings.path or settings.device} gives no frames")
        self._offset = self.now() - self._next[0]
        self.ready = not self._is_live

    def poll(self, *, wait: bool) -> None:
        assert self._frames
        if self._is_live:
            if not (frame := next(self._frames, None)):
                raise DeviceError("the camera has stopped. Check its cable.")
            taken_at, mean = frame
            self._emit(self.stamp(1, np.array([taken_at]), lost=self._loss.lost(taken_at)), mean)
            self.watch()
            return
        if wait:
            time.sleep(0.01)
        now = self.now()
        while self._next and (due := self._next[0] + self._offset) <= now:
            self._emit(np.array([due]), self._next[1])
            try:
                self._next = next(self._frames, None)
            except DeviceError as error:  # reconnecting would play the file from its start
                self._next = None
                self.fail(str(error))
        if not self._next and not self.finished:
            self.end.publish(Marker(time=now, label="the video has ended"))
            self.finished = True

    def close(self) -> None:
        if self._frames:
            self._frames.close()

    def _live_frames(self) -> Frames:
        """Yield the live camera's frames, at its default size if it refuses the requested one."""
        settings = self.settings
        address = address_of(settings.device or "", settings.format)
        capture = partial(live_frames, address, settings.format, settings.rate)
        frames = capture(settings.size)
        try:
            first = list(islice(frames, 1))
        except DeviceError:
            frames = capture(None)
            first = list(islice(frames, 1))
            if "size" in settings.model_fields_set:
                self.warn_once(f"it refuses the size {settings.size}, and runs at its own")
        with closing(frames):
            yield from chain(first, frames)

    def _emit(self, times: Array, mean: Array) -> None:
        self.emit(self.colour, times, red=mean[:1], green=mean[1:2], blue=mean[2:])
