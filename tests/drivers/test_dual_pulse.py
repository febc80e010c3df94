from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject, SubjectSettings
from pulserig_drivers.dual_pulse.codec import CANNOT_TELL, SWAPPED, DualPulseCodec, decode_capture
from pulserig_drivers.dual_pulse.driver import DualPulse
from pulserig_drivers.dual_pulse.emulator import DualPulseEmulator

COUNTS = DualPulseEmulator(SimulatedSubject()).counts(np.arange(0, 20, 0.001)).round()
WIRE = COUNTS.astype(">u2").tobytes()


@pytest.mark.parametrize("protocol", ["original", "framed"])
def test_conformance(protocol):
    check_driver(DualPulse, SimulatedSubject, protocol=protocol)


@pytest.mark.parametrize("offset", range(4))
def test_any_offset_gives_the_raw_counts_in_order(offset):
    pairs, dropped, settled = decode_capture(WIRE[offset:])
    assert np.array_equal(pairs, COUNTS[bool(offset) :])
    assert (dropped, settled) == (-offset % 4, True)


@pytest.mark.parametrize("at", range(30_000, 30_004))
def test_a_lost_byte_costs_a_few_samples_and_no_wrong_one(at):
    pairs, _, _ = decode_capture(WIRE[:at] + WIRE[at + 1 :])
    kept = int(np.argmax((pairs != COUNTS[: len(pairs)]).any(axis=1)))
    assert len(COUNTS) - 12 < len(pairs) < len(COUNTS)
    assert np.array_equal(pairs[kept:], COUNTS[kept - len(pairs) :])


def test_a_lost_word_is_noticed_and_put_right():
    samples = DualPulseCodec().feed(WIRE[:32_000] + WIRE[32_002:])
    assert samples.text == (SWAPPED,)
    assert np.array_equal(samples.columns["ear"][-100:], COUNTS[-104:-4, 0])


def test_without_a_pulse_it_says_that_it_cannot_tell(cli):
    flat = np.tile([1000, 2000], 5000).astype(">u2").tobytes()
    assert DualPulseCodec().feed(flat).text == (CANNOT_TELL,)
    Path("capture").write_bytes(flat[:12])
    ran = cli("decode", "dual_pulse", "capture", "--json")
    assert ran.json["channels"] == {"ear": [1000] * 3, "finger": [2000] * 3}
    assert CANNOT_TELL in ran.err


@pytest.mark.parametrize("seed", range(4))
def test_live_channels_are_the_right_sites_at_the_right_times(seed):
    subject = SimulatedSubject(SubjectSettings(seed=seed))
    ppg = DriverHarness(DualPulse, subject).run(10).signal("ppg")
    for site in ("ear", "finger"):
        assert np.corrcoef(ppg[site], subject.pulse(ppg.times, site))[0, 1] > 0.99


def test_the_order_is_settled_on_real_signals(real_recordings):
    files = sorted((real_recordings / "two-site").iterdir())
    assert files
    for path in files:
        table = np.genfromtxt(path, delimiter=",", names=True, max_rows=16_000)
        ms = table["arduino_ts"]
        grid = np.arange(ms[0], ms[-1])
        sites = [np.interp(grid, ms, table[name]) for name in ("PPG_Ear", "PPG_Finger")]
        counts = np.column_stack(sites).round().clip(0, 4095)
        pairs, _, settled = decode_capture(counts.astype(">u2").tobytes()[2:])
        assert settled, path.name
        assert np.array_equal(pairs, counts[1:]), path.name


@given(st.lists(st.sampled_from([b"\x01\x02" * 40, b"\xff"]) | st.binary(max_size=9)).map(b"".join))
def test_any_bytes_are_accounted_for(data):
    pairs, dropped, _ = decode_capture(data)
    assert (pairs < 4096).all()
    assert dropped >= 0
    assert DualPulseCodec().feed(data).lost == 0
