"""A sound card's input, through PyAudio in callback mode."""

import os
import queue
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pulserig import DeviceError
from pulserig.toolkit import import_extra, suggest

_BUFFER_S = 0.02
_BUFFERS_KEPT = 500
_MUTING = threading.RLock()  # two microphones at once could leave standard error muted


def input_names() -> list[str]:
    with _quiet():
        audio = import_extra("pyaudio").PyAudio()
    try:
        return list(_inputs(audio))
    finally:
        audio.terminate()


class SoundCard:
    """If the queue is full the newest buffer is dropped, and counted as an overflow."""

    def __init__(self, name: str) -> None:
        self.overflows = 0
        self._pyaudio = pyaudio = import_extra("pyaudio")
        self._buffers: queue.Queue[bytes] = queue.Queue(_BUFFERS_KEPT)
        with ExitStack() as undo, _quiet():
            audio = pyaudio.PyAudio()
            undo.callback(audio.terminate)
            device = _find(name, _inputs(audio))
            self.rate = float(device["defaultSampleRate"])
            try:
                self._stream = audio.open(
                    int(self.rate),
                    channels=1,
                    format=pyaudio.paInt16,
                    input=True,
                    input_device_index=device["index"],
                    frames_per_buffer=round(self.rate * _BUFFER_S),
                    stream_callback=self._on_buffer,
                )
            except OSError as error:
                raise DeviceError(
                    f"cannot record from '{device['name']}' ({error}). Close other audio programs."
                ) from error
            undo.callback(self._stream.close)
            self._undo = undo.pop_all()

    def read(self, now: float) -> bytes:
        data = b"".join(self._buffers.get() for _ in range(self._buffers.qsize()))
        if not data and not self._stream.is_active():  # PortAudio raises nothing on an unplug
            raise DeviceError("the sound card has stopped. Check its cable.")
        return data

    def close(self) -> None:
        with _quiet():
            self._undo.close()

    def _on_buffer(self, data: bytes, _count: int, _times: object, flags: int) -> tuple[None, int]:
        self.overflows += bool(flags & self._pyaudio.paInputOverflow)
        try:
            self._buffers.put_nowait(data)
        except queue.Full:
            self.overflows += 1
        return None, self._pyaudio.paContinue


def _inputs(audio: Any) -> dict[str, dict[str, Any]]:
    devices = map(audio.get_device_info_by_index, range(audio.get_device_count()))
    return {device["name"]: device for device in devices if device["maxInputChannels"]}


def _find(name: str, inputs: dict[str, dict[str, Any]]) -> dict[str, Any]:
    matches = [name] if name in inputs else [n for n in inputs if name.lower() in n.lower()]
    if len(matches) != 1:
        raise DeviceError(f"no single audio input is called '{name}'. {suggest(name, inputs)}")
    return inputs[matches[0]]


@contextmanager
def _quiet() -> Iterator[None]:
    """ALSA and JACK complain from C, even when all is well, so only the descriptor hushes them."""
    with _MUTING, Path(os.devnull).open("wb") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
