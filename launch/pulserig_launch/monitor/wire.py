"""Stand between a driver and its port, to show what comes over it."""

from pulserig.links.serial import Transport
from pulserig_launch.monitor.recognition import is_text, without_parity

_KEPT_BYTES = 1024
_BYTES_A_ROW = 16


class Wire:
    def __init__(self, port: Transport) -> None:
        self._port, self._recent = port, b""

    def open(self) -> None:
        self._port.open()

    def read(self, *, wait: bool) -> bytes:
        data = self._receive(wait)
        self._recent = (self._recent + data)[-_KEPT_BYTES:]
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()

    def lines(self) -> list[str]:
        """The latest, as text or else as hex."""
        return shown(self._recent)

    def _receive(self, wait: bool) -> bytes:
        return self._port.read(wait=wait)


class ListeningWire(Wire):
    """For a port that the probe has opened. It starts with what that heard, and never writes."""

    def __init__(self, port: Transport, heard: bytes, *, has_parity: bool) -> None:
        super().__init__(port)
        self._heard, self._has_parity, self._is_open = heard, has_parity, True

    def open(self) -> None:
        if not self._is_open:  # after an unplug
            super().open()
            self._is_open = True

    def write(self, data: bytes) -> None:
        pass

    def close(self) -> None:
        super().close()
        self._is_open = False

    def _receive(self, wait: bool) -> bytes:
        data, self._heard = self._heard or super()._receive(wait), b""
        return without_parity(data) if self._has_parity else data


def shown(data: bytes) -> list[str]:
    if not is_text(data):
        return [data[at : at + _BYTES_A_ROW].hex(" ") for at in range(0, len(data), _BYTES_A_ROW)]
    *whole, partial = data.decode(errors="replace").split("\n")
    return [line.strip().expandtabs(4) for line in whole or [partial] if line.strip()]
