import numpy as np
import pytest

from pulserig.testing import DriverHarness, check_driver, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ring.driver import RingDriver


@pytest.mark.parametrize("protocol", ["original", "framed"])
def test_conformance(protocol):
    check_driver(RingDriver, SimulatedSubject, protocol=protocol)


def test_counts_become_volts_and_a_cut_first_line_is_dropped():
    with transcript(RingDriver, [(b"", b"23\r\n1023\r\n73"), (b"", b"0\r\n")]) as ring:
        ring.run(0.2)
    assert ring.signal("voltage")["ring"] == pytest.approx([5, 3.568], abs=1e-3)


@pytest.mark.parametrize("protocol", ["original", "framed"])
def test_samples_carry_the_time_at_which_they_were_taken(protocol):
    subject = SimulatedSubject()
    ppg = DriverHarness(RingDriver, subject, protocol=protocol).run(20).signal("ppg")
    assert np.corrcoef(ppg["ring"], subject.pulse(ppg.times, "finger"))[0, 1] > 0.98
