"""Publish a topic on Lab Streaming Layer."""

import json
from dataclasses import asdict
from typing import Any

from pydantic import Field

from pulserig import Event, Input, Marker, Message, Node, Settings, Signal
from pulserig.toolkit import clock_of, import_extra


class LslOutSettings(Settings):
    stream: str = Field(pattern=r"^[^']+$")
    """The name to give the stream."""
    type: str | None = None
    """LSL's content type, such as PPG. By default Signal or Markers."""


class LslOutNode(Node):
    """Sends any topic as a Lab Streaming Layer (LSL) stream that the local network can read.

    A marker goes as its label, and another event as JSON. A replay or `--fast` sends nothing.
    """

    settings: LslOutSettings
    topic = Input(Message)

    _outlet: Any = None

    def configure(self) -> None:
        self._lsl = import_extra("pylsl") if clock_of(self).is_real else None

    def on_topic(self, message: Message) -> None:
        if not self._lsl:
            return
        self._outlet = self._outlet or self._lsl.StreamOutlet(self._stream_info(self._lsl, message))
        to_lsl_clock = self._lsl.local_clock() - clock_of(self).now()
        if isinstance(message, Signal):
            self._outlet.push_chunk(
                message.values.tolist(), (message.times + to_lsl_clock).tolist()
            )
        elif isinstance(message, Event):
            text = message.label if isinstance(message, Marker) else json.dumps(asdict(message))
            self._outlet.push_sample([text], message.time + to_lsl_clock)

    def clean_up(self) -> None:
        self._outlet = None

    def _stream_info(self, lsl: Any, first: Message) -> Any:
        """Build the LSL stream's description from the topic's first message."""
        name, kind, source = (
            self.settings.stream,
            self.settings.type,
            f"pulserig/{self.settings.stream}",
        )
        if not isinstance(first, Signal):
            return lsl.StreamInfo(name, kind or "Markers", 1, 0, lsl.cf_string, source)
        size, rate = len(first.channels), first.nominal_rate
        info = lsl.StreamInfo(name, kind or "Signal", size, rate, lsl.cf_double64, source)
        channels = info.desc().append_child("channels")
        for label, unit in zip(first.channels, first.units, strict=True):
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", unit)
        return info
