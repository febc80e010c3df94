import pytest

from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_scale.codec import ScaleCodec
from pulserig_drivers.serial_scale.driver import SerialScale
from tests.support.board import Printer


def test_conformance():
    check_driver(SerialScale, SimulatedSubject, unit="oz")


def test_lines():
    codec = ScaleCodec("kg")
    grams = codec.feed(b"ST,GS,+  123.4 g\r\n- 2,0oz\n0.5\nOVERLOAD\n12 pcs\n1 N\n").columns[
        "grams"
    ]
    assert grams == pytest.approx([123.4, -56.7, 500, 101.97], abs=0.01)
    assert codec.dropped_bytes == len(b"OVERLOAD\n12 pcs\n")


@pytest.mark.parametrize(
    ("lines", "grams"),
    [
        (
            ["ST,+00001234  g", "US,-0012.300 kg", "OL,+999999.9  g", "QT,+00000012 PC"],
            [1234, -12300],
        ),
        (
            ["+   123.4 g", "   Err 054", "Stat     H", "N     +    5.0 g", "T     +   20.0 g"],
            [123.4, 5],
        ),
        (
            ["  1.5 kg G", "  2.5 kg ? NET", " 30 g ?", "  9 g T", "S S     100.00 g"],
            [1500, 2500, 30, 100],
        ),
        (["+ 1,234.5 g", "+ 999.5 g", "+ 1,234 g"], [1234.5, 999.5, 1234]),
        (["Reference mass: 20.00", *["cell_1 value: 150.00"] * 4, "Known mass: 9"], [150] * 4),
        (["Reading: 1.0 kg calibration_factor: -7050"] * 3, [1000] * 3),
    ],
    ids=["A&D", "Sartorius", "Ohaus and Mettler", "thousands", "a prompt", "further numbers"],
)
def test_weights_among_errors_and_prompts(lines, grams):
    samples = ScaleCodec("g").feed("\r\n".join([*lines, ""]).encode())
    assert samples.columns["grams"].tolist() == grams


def test_a_slow_scale_is_timed_by_arrival_and_its_overload_is_told():
    class Slow(SerialScale):
        def emulator(self, subject):
            return Printer(5, lambda t: "OL,+999999.9  g" if 4 < t < 6 else f"{t:.2f} g")

    scale = DriverHarness(Slow, SimulatedSubject()).run(12)
    force = scale.signal("force")
    assert force.times == pytest.approx(force["force"], abs=0.1)
    assert "it reports 'OL,+999999.9  g'" in scale.faults[0].text
    assert not any("delivers" in fault.text for fault in scale.faults[:2])
