"""Driver for a device that receives a procedure's commands and need not answer."""

from contextlib import suppress

from pydantic import Field

from pulserig import DeviceError, Emulator, Marker, Output, SerialDriver, SerialSettings, Subject
from pulserig.toolkit import LineSplitter


class SerialOutputSettings(SerialSettings):
    boot_s: float = Field(default=2, ge=0, le=7)
    """How long to wait after opening the port, which reboots an Arduino."""
    at_end: str = Field(default="", pattern=r"^[\x00-\xff]*$")
    """A text to send when the run ends or is aborted, such as "L0\\n" to put a lamp out."""


class SerialOutput(SerialDriver):
    """A lamp, a trigger box or the like, for the `send` step. What it prints goes to `lines`."""

    settings: SerialOutputSettings
    lines = Output(Marker)

    def emulator(self, subject: Subject) -> Emulator:
        return _SilentEmulator()

    def open(self) -> None:
        super().open()
        self._ready_at, self._lines = self.now() + self.settings.boot_s, LineSplitter()

    def on_bytes(self, data: bytes, now: float) -> None:
        self.ready = now >= self._ready_at
        for line in self._lines.feed(data):
            self.lines.publish(Marker(time=now, label=line.decode(errors="replace").strip()))

    def close(self) -> None:
        with suppress(DeviceError):  # it is unplugged, or was never open
            if self.settings.at_end:
                self.write(self.settings.at_end.encode("latin-1"))
        super().close()


class _SilentEmulator:
    def receive(self, data: bytes, now: float) -> None:
        pass

    def transmit(self, now: float) -> bytes:
        return b""
