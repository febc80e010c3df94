"""Driver for an LSL inlet. It only receives, and cannot serve as any part of a cuff."""

import time
from typing import Any

import numpy as np
from pydantic import Field

from pulserig import Array, DeviceError, DeviceStatus, Driver, Marker, Output, Settings, Signal
from pulserig.toolkit import StreamWatch, import_extra

_TIMEOUT_S = 3.0
_POLL_S = 0.02


class LslInSettings(Settings):
    stream: str = Field(pattern=r"^[^']+$")
    """The name of the stream to read."""
    unit: str | None = None
    """The unit of every channel, so that wires can be checked. By default the stream states it."""


class LslIn(Driver):
    """A Lab Streaming Layer (LSL) stream from another program. It needs the `lsl` extra.

    Its samples go to `signal` and its texts to `marker`, on this run's clock.
    """

    settings: LslInSettings
    signal = Output(Signal)
    marker = Output(Marker)
    status = Output(DeviceStatus)

    ready_timeout_s = 15.0
    _inlet: Any = None
    _resolver: Any = None
    _watch: StreamWatch | None = None
    _last_time = -np.inf

    def __init__(self, name: str, settings: LslInSettings) -> None:
        super().__init__(name, settings)
        self.signal = Output(Signal, unit=settings.unit)

    def open(self) -> None:
        self._lsl = import_extra("pylsl")
        self._resolver = self._lsl.ContinuousResolver(
            "name", self.settings.stream, forget_after=1.5
        )

    def poll(self, *, wait: bool) -> None:
        if wait:
            time.sleep(_POLL_S)
        try:
            if self._inlet:
                self._receive()
            elif found := self._resolver.results():
                self._connect(found)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError) as error:
            raise DeviceError(
                f"lost the stream '{self.settings.stream}'. Check its sender."
            ) from error

    def close(self) -> None:
        self._inlet = self._resolver = None

    def why_not_ready(self) -> str:
        return (
            f"no LSL stream called '{self.settings.stream}' is sending. "
            "Start its sender, and check that the firewall lets LSL through."
        )

    def _connect(self, found: list[Any]) -> None:
        if len(found) > 1:
            hosts = ", ".join(info.hostname() for info in found)
            raise DeviceError(
                f"'{self.settings.stream}' is sent more than once, by {hosts}. Rename one."
            )
        inlet = self._lsl.StreamInlet(found[0], recover=False)
        inlet.open_stream(_TIMEOUT_S)
        info = inlet.info(_TIMEOUT_S)
        inlet.time_correction(_TIMEOUT_S)
        self._is_text, self._rate = (
            info.channel_format() == self._lsl.cf_string,
            info.nominal_srate(),
        )
        self._channels, self._units = self._channels_and_units(info)
        if self._rate and not self._is_text:
            self._watch = self._watch or StreamWatch(self._rate, self.warn_once)
            self._watch.restart(self.now())
        self._inlet, self.ready = inlet, not self._watch

    def _channels_and_units(self, info: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
        names, units, channel = [], [], info.desc().child("channels").child("channel")
        for number in range(1, info.channel_count() + 1):
            name, unit = channel.child_value("label"), channel.child_value("unit")
            if unit and self.settings.unit not in (None, unit):
                raise DeviceError(
                    f"the stream is in {unit}, not {self.settings.unit}. Correct `unit`."
                )
            names.append(name if name and name not in names else f"channel{number}")
            units.append(self.settings.unit or unit or "?")
            channel = channel.next_sibling()
        return tuple(names), tuple(units)

    def _receive(self) -> None:
        rows, stamps = self._inlet.pull_chunk(0.0, 16_384)
        now = self.now()
        if len(stamps):
            to_run_clock = (
                self._inlet.time_correction(_TIMEOUT_S) + self.now() - self._lsl.local_clock()
            )
            # A new estimate of the clock offset must not make the times run backwards.
            shifted = np.append(self._last_time, np.add(stamps, to_run_clock))
            times = np.maximum.accumulate(shifted)[1:]
            self._last_time = times[-1]
            self._publish_rows(times, rows, now)
        if self._watch and self.ready:
            self.ready = not self._watch.has_stalled(now)
            if status := self._watch.status(now, 0.0, 0):
                self.status.publish(status)

    def _publish_rows(self, times: Array, rows: list[Any], now: float) -> None:
        if self._is_text:
            for timestamp, row in zip(times.tolist(), rows, strict=True):
                self.marker.publish(Marker(time=timestamp, label=" ".join(row)))
            return
        if self._watch:
            self._watch.add(times, now, 0)
        self.ready = True
        self.signal.publish(
            Signal(times, np.array(rows), self._channels, self._units, self._rate or 1)
        )
