"""Driver for a microphone."""

import time

from pydantic import Field

from pulserig import AudioSource, Sensor, Settings, Subject
from pulserig_drivers.contact_mic.codec import Resampler
from pulserig_drivers.contact_mic.emulator import EmulatedCard
from pulserig_drivers.contact_mic.inputs import DEFAULT
from pulserig_drivers.contact_mic.portaudio import SoundCard


class MicSettings(Settings):
    device: str = DEFAULT
    """The system's default input, or a part of a name that `pulserig doctor` lists."""
    rate: float = Field(default=8000, ge=500, le=48_000)
    """How many samples a second to publish. The card itself is opened at its own rate."""


class ContactMic(Sensor, AudioSource):
    """A contact microphone, or any other, on a sound card's input. It needs the `audio` extra."""

    settings: MicSettings
    _subject: Subject | None = None
    _card: SoundCard | EmulatedCard | None = None

    def __init__(self, name: str, settings: MicSettings) -> None:
        super().__init__(name, settings)
        self.nominal_rate = settings.rate

    def simulate(self, subject: Subject) -> None:
        self._subject = subject

    def open(self) -> None:
        subject = self._subject
        self._card = EmulatedCard(subject) if subject else SoundCard(self.settings.device)
        self._resampler = Resampler(self._card.rate, self.nominal_rate)
        self._overflows = 0

    def poll(self, *, wait: bool) -> None:
        assert self._card
        if wait:
            time.sleep(0.05)
        if self._card.overflows > self._overflows:
            self._overflows = self._card.overflows
            self.warn(f"sound was lost in {self._overflows} overflow(s). Close other programs.")
            self.ready = False  # the length of the gap is unknown, so the clock fit restarts
        if len(sound := self._resampler.feed(self._card.read(self.now()))):
            self.emit(self.audio, self.stamp(len(sound)), sound=sound)
        self.watch()

    def close(self) -> None:
        card, self._card = self._card, None
        if card:
            card.close()
