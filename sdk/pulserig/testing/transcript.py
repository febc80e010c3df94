"""Test a serial driver against a transcript of the bytes that it exchanges with its device."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from pulserig.driver import SerialDriver, set_transport
from pulserig.links.serial import EmulatedTransport
from pulserig.testing.harness import DriverHarness, on_virtual_clock

D = TypeVar("D", bound=SerialDriver)


class _ScriptedDevice:
    """An emulator that sends each scripted answer once the driver has written its request."""

    def __init__(self, exchanges: Sequence[tuple[bytes, bytes]]) -> None:
        self.exchanges = deque(exchanges)
        self.written = b""

    def receive(self, data: bytes, now: float) -> None:
        self.written += data

    def transmit(self, now: float) -> bytes:
        if not self.exchanges or not self.written.startswith(self.exchanges[0][0]):
            return b""
        request, answer = self.exchanges.popleft()
        self.written = self.written.removeprefix(request)
        return answer


@contextmanager
def transcript(
    driver: type[D], exchanges: Sequence[tuple[bytes, bytes]], **settings: object
) -> Iterator[DriverHarness[D]]:
    """Play a scripted conversation to a serial driver, and check what the driver writes.

    This context manager gives a DriverHarness for the class `driver` with `settings`. Each of
    `exchanges` is a pair: what the driver must write (b"" for nothing), and what the device then
    sends. Leaving the block fails if the driver wrote anything else, or if an exchange is left
    over. For the example of `SerialDriver`:

        with transcript(Button, [(b"", b"!")]) as harness:
            harness.run(1)
        assert len(harness.messages("pressed")) == 1
    """
    script = _ScriptedDevice(exchanges)
    with DriverHarness(driver, None, **({"port": "transcript"} | settings)) as harness:
        set_transport(harness.driver, EmulatedTransport(script, on_virtual_clock(harness)))
        yield harness
    expected = script.exchanges[0][0] if script.exchanges else b""
    assert not script.written, f"the driver wrote {script.written!r}, not {expected!r}"
    assert not script.exchanges, f"left over: {list(script.exchanges)}"
