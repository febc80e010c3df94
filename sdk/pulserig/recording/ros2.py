"""Describe message classes as ROS 2 definitions, and encode messages as little-endian CDR."""

import dataclasses
import math
import struct
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, Literal, get_origin, get_type_hints

import numpy as np

from pulserig.messages import Array, Event, Message, Signal

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_OPTIONAL_FLOAT = float | None
_ROS_TYPES: dict[object, str] = {
    bool: "bool",
    int: "int64",
    float: "float64",
    _OPTIONAL_FLOAT: "float64",
    str: "string",
    Array: "float64[]",
    tuple[float, ...]: "float64[]",
    tuple[str, ...]: "string[]",
}
_MAPPINGS: dict[object, str] = {Mapping[str, float]: "float64[]", Mapping[str, str]: "string[]"}
"""The ROS type of a mapping's values. A mapping is stored as `<name>_names` and then `<name>`."""
_PADDED_LENGTH = struct.Struct("<I4x")
_PACKING = {"bool": "<?", "int64": "<q", "float64": "<d", "length": "<I"}


def type_name(message_type: type[Message]) -> str:
    """Return a message class's ROS 2 name, such as `pulserig/msg/Signal`."""
    return f"{message_type.__module__.partition('.')[0].strip('_')}/msg/{message_type.__name__}"


def definition(message_type: type) -> str:
    """Return a message class's ROS 2 definition, which has a line for each field."""
    return "".join(f"{kind} {name}\n" for name, kind in _layout(message_type).items())


def encode(message: Message, message_type: type) -> bytes:
    """Encode `message` as CDR, with the fields of `message_type`. None is stored as NaN."""
    if type(message) is Signal:
        return _encode_signal(message)
    body = bytearray()
    for name, kind in _layout(message_type).items():
        # A `<name>_names` field is not an attribute: it holds the keys of the mapping `<name>`.
        value = getattr(message, name, None)
        if value is None and kind == "string[]":
            value = tuple(getattr(message, name.removesuffix("_names")))
        elif isinstance(value, Mapping):
            value = tuple(value.values())
        _write(body, kind, math.nan if value is None else value)
    return _LITTLE_ENDIAN_CDR + body


def encode_numbers(numbers: Array) -> bytes:
    """Encode `numbers` as the CDR of a message whose fields are all float64."""
    return _LITTLE_ENDIAN_CDR + numbers.astype("<f8", copy=False).tobytes()


def _encode_signal(signal: Signal) -> bytes:
    """Encode a signal by a fast path, because nearly every message is one."""
    times, values = signal.times.astype("<f8", copy=False), signal.values.astype("<f8", copy=False)
    sizes = _PADDED_LENGTH.pack(times.size), _PADDED_LENGTH.pack(values.size)
    tail = _signal_tail(tuple(signal.channels), tuple(signal.units), signal.nominal_rate)
    return b"".join(
        [_LITTLE_ENDIAN_CDR, sizes[0], times.tobytes(), sizes[1], values.tobytes(), tail]
    )


@lru_cache(256)
def _signal_tail(channels: tuple[str, ...], units: tuple[str, ...], rate: float) -> bytes:
    """Encode the fields that are the same in every block of a signal."""
    body = bytearray()
    for kind, value in (("string[]", channels), ("string[]", units), ("float64", rate)):
        _write(body, kind, value)
    return bytes(body)


@lru_cache(256)
def _read_signal_tail(tail: bytes) -> tuple[tuple[str, ...], tuple[str, ...], float]:
    cursor = _Cursor(tail)
    return cursor.read("string[]"), cursor.read("string[]"), cursor.read("float64")


class Decoder:
    """A decoder for one message type, which follows the definition stored in the file.

    The class may therefore have gained fields since. A type whose package is not installed is
    decoded as a stand-in event with the same fields.
    """

    def __init__(self, name: str, stored_definition: str) -> None:
        self._layout = [line.split() for line in stored_definition.splitlines()]
        known = [cls for cls in _subclasses(Message) if type_name(cls) == name]
        self.message_type = known[-1] if known else self._stand_in(name)  # a file may be reloaded
        self._check_field_types()
        self._hints = get_type_hints(self.message_type)
        self._is_signal = self.message_type is Signal and stored_definition == definition(Signal)

    def decode(self, data: bytes) -> Message:
        cursor, fields = _Cursor(data[len(_LITTLE_ENDIAN_CDR) :]), {}
        if self._is_signal:
            times, values = cursor.read("float64[]"), cursor.read("float64[]")
            return Signal(times, values, *_read_signal_tail(cursor.rest()))
        stored: dict[str, Any] = {}
        for kind, name in self._layout:
            stored[name] = value = cursor.read(kind)
            hint = self._hints.get(name)
            if hint == _OPTIONAL_FLOAT and math.isnan(value):
                value = None
            elif hint == tuple[float, ...]:
                value = tuple(value.tolist())
            elif hint in _MAPPINGS:
                value = dict(zip(stored[f"{name}_names"], np.asarray(value).tolist(), strict=True))
            if hint is not None:
                fields[name] = value
        return self.message_type(**fields)

    def _check_field_types(self) -> None:
        """Raise ValueError if a field that pulserig defines is stored with another type.

        Readers rely on those types never changing. A plug-in's own fields may change theirs.
        """
        is_ours = self.message_type.__module__ == Event.__module__
        model: type = self.message_type if is_ours else Event
        known = _layout(model)
        for kind, name in self._layout:
            if known.get(name, kind) != kind:
                raise ValueError(f"{self.message_type.__name__}.{name} is stored as {kind}")

    def _stand_in(self, name: str) -> type[Message]:
        """Make an event class with the stored fields, for a type that is not installed."""
        hints = {kind: hint for hint, kind in reversed(_ROS_TYPES.items())}
        fields = [(field, hints[kind]) for kind, field in self._layout]
        short_name = name.rpartition("/")[2]
        return dataclasses.make_dataclass(
            short_name, fields, bases=(Event,), frozen=True, kw_only=True
        )


@cache
def _layout(message_type: type) -> dict[str, str]:
    """Return the ROS type of each stored field of a message class, by name."""
    layout: dict[str, str] = {}
    for name, hint in get_type_hints(message_type).items():
        if hint in _MAPPINGS:
            layout |= {f"{name}_names": "string[]", name: _MAPPINGS[hint]}
            continue
        kind = _ROS_TYPES.get(str if get_origin(hint) is Literal else hint)
        if kind is None:
            raise TypeError(
                f"{message_type.__name__}.{name} cannot be recorded. Use bool, int, float, "
                "float | None, str, tuple[float, ...], tuple[str, ...], "
                "Mapping[str, float] or Mapping[str, str]."
            )
        layout[name] = kind
    return layout


def _subclasses(cls: type[Message]) -> Iterator[type[Message]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _write(body: bytearray, kind: str, value: Any) -> None:
    """Append `value` to `body` as the ROS type `kind`, with CDR's alignment."""
    if kind == "string":
        text = value.encode(errors="replace") + b"\0"
        _write(body, "length", len(text))
        body += text
    elif kind == "string[]":
        _write(body, "length", len(value))
        for item in value:
            _write(body, "string", item)
    elif kind == "float64[]":
        numbers = np.asarray(value, dtype="<f8")
        _write(body, "length", numbers.size)
        if numbers.size:
            body += bytes(-len(body) % 8) + numbers.tobytes()
    else:
        packed = struct.pack(_PACKING[kind], value)
        body += bytes(-len(body) % len(packed)) + packed


class _Cursor:
    """A reader of successive CDR values from a message's body."""

    def __init__(self, body: bytes) -> None:
        self._body, self._at = body, 0

    def read(self, kind: str) -> Any:
        if kind == "string":
            return self._take(self.read("length"), 1)[:-1].decode()
        if kind == "string[]":
            return tuple(self.read("string") for _ in range(self.read("length")))
        if kind == "float64[]":
            count = self.read("length")
            return np.frombuffer(self._take(8 * count, 8 if count else 1), dtype="<f8")
        size = struct.calcsize(_PACKING[kind])
        return struct.unpack(_PACKING[kind], self._take(size, size))[0]

    def rest(self) -> bytes:
        return self._body[self._at :]

    def _take(self, size: int, alignment: int) -> bytes:
        start = self._at + -self._at % alignment
        self._at = start + size
        return self._body[start : self._at]
