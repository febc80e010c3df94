"""Record from a sound card through PyAudio in callback mode."""

import os
import queue
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pulserig import DeviceError
from pulserig.toolkit import import_extra
from pulserig_drivers.contact_mic.inputs import Inputs

_BUFFER_S = 0.02
_BUFFERS_KEPT = 500
_MUTE_LOCK = threading.RLock()  # without it, two microphones could leave standard error muted


def input_names() -> list[str]:
    """Return the names of the computer's audio inputs."""
    with _mute_stderr():
        audio = import_extra("pyaudio").PyAudio()
    try:
        return Inputs(audio).names
    finally:
        audio.terminate()


class SoundCard:
    """An open audio input whose buffers are queued until they are read.

    If the queue is full, the newest buffer is dropped and counted in `overflows`.
    """

    def __init__(self, name: str) -> None:
        self.overflows = 0
        self._pyaudio = pyaudio = import_extra("pyaudio")
        self._buffers: queue.Queue[bytes] = queue.Queue(_BUFFERS_KEPT)
        with ExitStack() as cleanup, _mute_stderr():
            audio = pyaudio.PyAudio()
            cleanup.callback(audio.terminate)
            device = Inputs(audio).find(name)
            self.rate = device.rate
            try:
                self._stream = audio.open(
                    int(self.rate),
                    channels=1,
                    format=pyaudio.paInt16,
                    input=True,
                    input_device_index=device.number,
                    frames_per_buffer=round(self.rate * _BUFFER_S),
                    stream_callback=self._on_buffer,
                )
            except OSError as error:
                raise DeviceError(
                    f"cannot record from '{device.name}' ({error}). Close other audio programs."
                ) from error
            cleanup.callback(self._stream.close)
            self._cleanup = cleanup.pop_all()

    def read(self, now: float) -> bytes:
        """Return the 16-bit samples recorded since the last call."""
        data = b"".join(self._buffers.get() for _ in range(self._buffers.qsize()))
        if not data and not self._stream.is_active():  # PortAudio raises nothing on an unplug
            raise DeviceError("the sound card has stopped. Check its cable.")
        return data

    def close(self) -> None:
        with _mute_stderr():
            self._cleanup.close()

    def _on_buffer(self, data: bytes, _count: int, _times: object, flags: int) -> tuple[None, int]:
        if flags & self._pyaudio.paInputOverflow:
            self.overflows += 1
        try:
            self._buffers.put_nowait(data)
        except queue.Full:
            self.overflows += 1
        return None, self._pyaudio.paContinue


@contextmanager
def _mute_stderr() -> Iterator[None]:
    """Discard everything written to standard error's file descriptor within the block.

    ALSA and JACK print errors from C even when all is well, so replacing `sys.stderr` is not
    enough.
    """
    with _MUTE_LOCK, Path(os.devnull).open("wb") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
