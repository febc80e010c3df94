import pytest

from pulserig.testing import check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_scale.codec import ScaleCodec
from pulserig_drivers.serial_scale.driver import SerialScale


def test_conformance():
    check_driver(SerialScale, SimulatedSubject, unit="oz")


def test_lines():
    codec = ScaleCodec("kg")
    grams = codec.feed(b"ST,GS,+  123.4 g\r\n- 2,0oz\n0.5\nOVERLOAD\n12 pcs\n1 N\n").columns[
        "grams"
    ]
    assert grams == pytest.approx([123.4, -56.7, 500, 101.97], abs=0.01)
    assert codec.dropped_bytes == len(b"OVERLOAD\n12 pcs\n")
