"""Driver for Nonin's serial oximeters."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from pulserig import (
    Array,
    DeviceError,
    Emulator,
    InputError,
    Marker,
    Output,
    Reading,
    Samples,
    Sensor,
    SerialDriver,
    SerialSettings,
    Signal,
    Subject,
)
from pulserig_drivers.ble.codec import describe_flags
from pulserig_drivers.ble.vitals import Oximeter, StoredReading
from pulserig_drivers.manual.codec import plausible_reading
from pulserig_drivers.nonin import codec
from pulserig_drivers.nonin.emulator import NoninEmulator

_UNVERIFIED = "read with bp_pattern from an unverified line format"


class NoninSettings(SerialSettings):
    format: codec.Format = "ascii"
    """What the oximeter sends: lines of text, or one of Nonin's numbered binary formats."""
    select_format: bool = False
    """Whether to switch a Nonin 9560 to `format` on connecting."""
    bp_pattern: str | None = None
    """A regular expression for a line with a blood pressure, with the groups sbp, dbp and perhaps
    map and hr. Its readings are marked as unverified.
    """

    @model_validator(mode="after")
    def _check_format_options(self) -> Self:
        if self.select_format and self.format == "ascii":
            raise ValueError("select_format needs a numbered format")
        if self.bp_pattern is None:
            return self
        if self.format != "ascii":
            raise ValueError("bp_pattern needs the format ascii")
        try:
            groups = set(re.compile(self.bp_pattern).groupindex)
        except re.error as error:
            raise ValueError(f"bp_pattern is no regular expression: {error}") from error
        if not {"sbp", "dbp"} <= groups <= {"sbp", "dbp", "map", "hr"}:
            raise ValueError(
                "bp_pattern needs the groups (?P<sbp>...) and (?P<dbp>...), and may add map and hr"
            )
        return self


class Nonin(SerialDriver, Sensor, Oximeter):
    """A Nonin oximeter on a serial port: saturation, pulse rate and, in some formats, the wave."""

    settings: NoninSettings
    pleth = Output(Signal, unit="count")
    lines = Output(Marker)
    stored = Output(StoredReading)

    def __init__(self, name: str, settings: NoninSettings) -> None:
        super().__init__(name, settings)
        self._has_wave = settings.format in ("2", "7")
        self.nominal_rate = codec.FRAME_RATE if self._has_wave else 1.0
        self._bp_line = re.compile(settings.bp_pattern) if settings.bp_pattern else None
        self._dropped = 0

    @classmethod
    def recognize(cls, heard: bytes, baud: int) -> Mapping[str, object] | None:
        return {"format": found} if (found := codec.format_of(heard)) else None

    def emulator(self, subject: Subject) -> Emulator:
        if self._bp_line:
            raise DeviceError("the emulator sends no blood pressure. Under --sim, drop bp_pattern.")
        return NoninEmulator(subject, self.settings.format)

    def decode(self, capture: bytes) -> tuple[dict[str, Array], int]:
        decoder = codec.nonin_codec(self.settings.format, self._bp_line)
        columns = decoder.feed(capture).columns
        channels = {n: columns[n][np.isfinite(columns[n])] for n in ("spo2", "hr", "pleth")}
        return channels, decoder.dropped_bytes

    def request_reading(self) -> None:
        # With `bp_pattern` the reading must be a blood pressure, which the operator starts.
        if not self._bp_line:
            super().request_reading()

    def open(self) -> None:
        super().open()
        self._codec = codec.nonin_codec(self.settings.format, self._bp_line)
        if self.settings.select_format:
            self.write(codec.select_format_command(self.settings.format))

    def on_bytes(self, data: bytes, now: float) -> None:
        if data:
            self._receive(data, now)
        if self.settings.format == "13":  # silent between measurements
            self.ready = True
        else:
            self.watch(self._dropped)

    def _receive(self, data: bytes, now: float) -> None:
        dropped_before = self._codec.dropped_bytes
        samples = self._codec.feed(data)
        dropped = self._codec.dropped_bytes - dropped_before
        if self.settings.format == "8" and dropped:  # without a checksum, noise looks like data
            dropped, samples = dropped + 4 * len(samples), self._codec.feed(b"")
        if self.ready:  # a header or a cut frame on connecting is no loss
            self._dropped += dropped
        for line in samples.text:
            self._on_line(line, now)
        if self.settings.format == "13":
            self._on_spot_checks(samples, now, dropped)
        elif len(samples):
            self._on_stream(samples)

    def _on_stream(self, samples: Samples) -> None:
        times = self.stamp(len(samples), lost=samples.lost)
        if self._has_wave:
            self.emit(self.pleth, times, pleth=samples.columns["pleth"])
        rate = codec.FRAME_RATE / codec.FRAMES_PER_PACKET if self._has_wave else 1.0
        for time, row in zip(times.tolist(), _rows(samples), strict=True):
            self.publish_vitals(_reading(time, row), rate)

    def _on_spot_checks(self, samples: Samples, now: float, dropped: int) -> None:
        # Warn each time the total passes a power of two. A lone byte is no loss: it is the answer
        # to `select_format`.
        if dropped > 1 and self._dropped.bit_length() > (self._dropped - dropped).bit_length():
            self.warn(f"dropped {self._dropped} unreadable bytes so far. Is it in format 13?")
        for row in _rows(samples):
            reading = _reading(now, row)
            if reading.spo2 is None:
                self.warn("the oximeter reports a failed measurement. Measure again.")
            elif row.from_memory:
                self.stored.publish(StoredReading(time=now, spo2=reading.spo2, hr=reading.hr))
            else:
                self.reading.publish(reading)

    def _on_line(self, line: str, now: float) -> None:
        self.lines.publish(Marker(time=now, label=line))
        if self._bp_line and (found := self._bp_line.search(line)):
            try:
                reading = plausible_reading(found.groupdict(), now, "nonin")
            except InputError as error:
                self.warn(f"'{line}' matches bp_pattern, but {error}")
            else:
                self.reading.publish(replace(reading, warnings=(_UNVERIFIED,)))


def _rows(samples: Samples) -> list[codec.NoninSample]:
    return [
        codec.NoninSample(*row) for row in np.column_stack(list(samples.columns.values())).tolist()
    ]


def _reading(time: float, row: codec.NoninSample) -> Reading:
    spo2, hr = (None if math.isnan(value) else value for value in (row.spo2, row.hr))
    warnings = describe_flags(int(row.status), codec.WARNINGS)
    return Reading(time=time, method="nonin", spo2=spo2, hr=hr, warnings=warnings)
