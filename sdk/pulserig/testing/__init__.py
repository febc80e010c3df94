"""Test a driver or a node without hardware. Failures are plain AssertionErrors."""

from pulserig.testing.conformance import check_codec, check_driver
from pulserig.testing.harness import DriverHarness, NodeHarness
from pulserig.testing.transcript import transcript

__all__ = ["DriverHarness", "NodeHarness", "check_codec", "check_driver", "transcript"]
