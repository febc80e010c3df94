"""Conformance checks that every driver and every codec should pass."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random

import numpy as np

from pulserig.component import ports_of
from pulserig.driver import Driver
from pulserig.interfaces import Actuator, ReferenceMonitor
from pulserig.lines.codecs import Codec
from pulserig.messages import Signal
from pulserig.ports import Output
from pulserig.sensors.base import StreamingSensor
from pulserig.sensors.ble import PacketCodec
from pulserig.sensors.i2c import I2cSensor
from pulserig.sensors.polled import PolledSensor
from pulserig.simulation import Subject
from pulserig.testing.actuators import check_actuator
from pulserig.testing.faulty_links import FAULTS, FaultyLink, make_faulty
from pulserig.testing.harness import DriverHarness

_SETTLE_S, _STEP_S = 12.0, 0.1
_MAX_CODEC_BYTES = 1 << 17


def check_codec(make: Callable[[], Codec], capture: bytes) -> None:
    """Assert that a codec decodes the same samples however its input is split into chunks.

    `make` returns a new codec, and `capture` holds bytes from the device, with at least one sample.
    The codec must also accept noise without raising an error or buffering without limit.
    """
    random = Random(0)
    middle = len(capture) // 2
    for data in (capture, capture[:middle] + random.randbytes(300) + capture[middle:]):
        whole = _decode(make(), data, lambda: len(capture) * 2 + 300)
        assert any(whole[0].values()), "the capture holds no samples"
        sizes = (1, 1, 1, 2, 3, 7, 40, 200)
        for size in (lambda: 1 + len(capture) // 4000, lambda: random.choice(sizes)):  # noqa: B023
            assert _decode(make(), data, size) == whole, "the result depends on how bytes are cut"
    for noise in (random.randbytes(1 << 18), bytes(1 << 18), b"1" * (1 << 18), b"\xff" * (1 << 18)):
        codec = make()
        _decode(codec, noise, lambda: 4096)
        assert len(pickle.dumps(codec)) < _MAX_CODEC_BYTES, "the codec's buffer grows without bound"


def check_driver(driver: type[Driver], subject: Callable[[], Subject], **settings: object) -> None:
    """Assert that the class `driver` works against its emulator, and handles a faulty link.

    `subject` returns a new simulated subject, and `settings` are the driver's. It must publish
    valid data and close cleanly. A serial, I2C or Bluetooth link is also given garbage, stalled and
    unplugged: a sensor must recover, and a pump or valve that is cut off must end the run.
    """
    with _running(driver, subject(), settings) as (harness, link):
        _assert_publishes(harness)
        assert not harness.faults, f"a healthy device gave {harness.faults}"
        sensor = harness.driver
        if link and isinstance(sensor, StreamingSensor):
            _check_stream_codec(sensor, link.captured)
    if issubclass(driver, Actuator):
        with _running(driver, person := subject(), settings) as (harness, _):
            check_actuator(harness, person)
    for fault in FAULTS if link else ():
        with _running(driver, subject(), settings) as (harness, link):
            assert link
            _check_fault(harness, link, fault)


def _check_stream_codec(sensor: StreamingSensor, capture: bytes) -> None:
    if not isinstance(sensor.codec(), PacketCodec):  # packets are never split
        check_codec(sensor.codec, capture)


@contextmanager
def _running(
    driver: type[Driver], subject: Subject, settings: dict[str, object]
) -> Iterator[tuple[DriverHarness[Driver], FaultyLink | None]]:
    """Run a driver until it is ready, and afterwards assert that it closed cleanly."""
    threads = set(threading.enumerate())
    with DriverHarness(driver, subject, **settings) as harness:
        link = make_faulty(harness.driver, subject)
        harness.step_s = _STEP_S
        harness.run(_SETTLE_S)
        assert harness.driver.ready, f"it did not get ready: {harness.failure}"
        yield harness, link
        failure = harness.failure
    assert harness.failure == failure, f"closing failed: {harness.failure}"
    assert not (link and link.is_open), "the link was left open"
    assert set(threading.enumerate()) <= threads, "a thread was left running"


def _check_fault(harness: DriverHarness[Driver], link: FaultyLink, fault: str) -> None:
    """Inject one fault into the link, and assert that the driver reacts as it should."""
    driver = harness.driver
    link.fault = fault
    if isinstance(driver, Actuator) and fault == "stall":
        driver.release()
        if driver.confirmed is None:  # without acknowledgements, only the pressure shows a stall
            return
    harness.run(6)
    if isinstance(driver, Actuator) and fault != "garbage":
        errors = [harness.failure, *(f.text for f in harness.faults if f.level == "error")]
        assert any(errors), f"an actuator's {fault} must end the run"
        return
    streams = isinstance(driver, StreamingSensor | PolledSensor | I2cSensor)
    if fault == "unplug" or (fault == "stall" and streams):
        assert harness.faults, f"the {fault} went unreported"
    link.fault = None
    harness.run(_SETTLE_S)
    assert driver.ready, f"it did not recover from the {fault}: {harness.failure}"
    _assert_publishes(harness)


def _assert_publishes(harness: DriverHarness[Driver]) -> None:
    """Assert that new messages come, and that signals are finite, ordered and not in the future."""
    driver = harness.driver
    if isinstance(driver, ReferenceMonitor):
        driver.request_reading()
    ports = ports_of(driver, Output)
    before = sum(len(harness.messages(port)) for port in ports)
    harness.run(90 if isinstance(driver, ReferenceMonitor) else 3)
    assert not harness.failure, harness.failure
    fresh = sum(len(harness.messages(port)) for port in ports) > before
    assert fresh or not ports, "nothing is published"
    for port in ports:
        if (messages := harness.messages(port)) and isinstance(messages[0], Signal):
            signal = harness.signal(port)
            assert np.isfinite(signal.values).all(), f"'{port}' has values that are not finite"
            assert (np.diff(signal.times) >= 0).all(), f"time runs backwards on '{port}'"
            assert signal.times[-1] < driver.now() + 0.1, f"'{port}' has times in the future"


def _decode(codec: Codec, data: bytes, size: Callable[[], int]) -> tuple[dict[str, bytes], int]:
    """Feed `data` to a codec in chunks of `size()` bytes, and return its columns and drop count."""
    columns: dict[str, bytearray] = {}
    at = 0
    while at < len(data):
        chunk = data[at : at + size()]
        at += len(chunk)
        for name, values in codec.feed(chunk).columns.items():
            columns.setdefault(name, bytearray()).extend(values.tobytes())
    return {name: bytes(values) for name, values in columns.items()}, codec.dropped_bytes
