import numpy as np
import pytest

from pulserig import InputError, Reading, Recording, Signal
from pulserig.runtime.executor import Executor
from pulserig.streams.clock import VirtualClock
from pulserig.testing import NodeHarness
from pulserig_nodes import OscillometrySettings, measure_oscillometric
from pulserig_nodes.methods.oscillometric.method import OscillometricNode
from pulserig_nodes.methods.oscillometric.occlusion import (
    OcclusionNode,
    OcclusionSettings,
    systolic_passed,
)


def sweep(start=180, stop=30, seconds=40, rate=100, hr=72, height=2, scatter=0):
    """Pulses whose heights are 0.5 of the top at 125 mmHg and 0.7 of it at 75."""
    random = np.random.default_rng(0)
    times = np.arange(0, seconds, 1 / rate)
    cuff = np.linspace(start, stop, len(times))
    envelope = np.interp(cuff, [30, 95 - 200 / 3, 95, 149, 300], [0.02, 0, 1, 0.1, 0.1])
    onsets = np.cumsum(60 / hr * random.uniform(1 - scatter, 1 + scatter, 300)) - 2
    since = (times - onsets[np.searchsorted(onsets, times) - 1]) / (9 / hr)
    return times, cuff + height * envelope * since**2 * np.exp(2 - 2 * since) + random.normal(
        0, 0.02, len(times)
    )


def read(times, pressure, **settings):
    return measure_oscillometric(times, pressure, OscillometrySettings(**settings)).result


@pytest.mark.parametrize("rate", [25, 55, 1000, 8000])
@pytest.mark.parametrize("rising", [False, True])
def test_fixed_ratios_are_found_at_any_rate_in_either_direction(rate, rising):
    signal = sweep(30, 180, rate=rate) if rising else sweep(rate=rate)
    reading = read(*signal, estimator="ratio", sbp_ratio=0.5, dbp_ratio=0.7)
    # Smoothing rounds the triangle's tip, which moves both crossings outwards a little.
    assert (reading.sbp, reading.dbp, reading.map) == pytest.approx((127, 72, 94), abs=2.5)
    assert reading.hr == pytest.approx(72, abs=1)
    assert reading.direction == ("inflation" if rising else "deflation")


@pytest.mark.parametrize("hr", [40, 100, 170])
def test_heart_rate(hr):
    assert read(*sweep(hr=hr)).hr == pytest.approx(hr, rel=0.02)


@pytest.mark.parametrize("estimator", ["ratio", "derivative", "model", "combined"])
def test_each_estimator_on_the_simulated_subject(cuff_run, estimator):
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    found = measure_oscillometric(
        cuff.times, cuff["pressure"], OscillometrySettings(estimator=estimator)
    )
    assert (found.result.sbp, found.result.dbp) == pytest.approx((120, 80), abs=9)
    assert found.result.sbp == pytest.approx(found.estimates[estimator].sbp, abs=0.05)


def test_the_published_preset_uses_the_textbook_ratios():
    reading = read(*sweep(), preset="published")
    assert (reading.sbp, reading.dbp) == pytest.approx((124, 80), abs=2.5)


@pytest.mark.parametrize("trouble", ["jolt", "hum", "spikes", "gap", "nan"])
def test_artefacts_barely_move_the_reading(trouble):
    times, clean = sweep(rate=500)
    pressure, keep = clean.copy(), np.ones(len(times), bool)
    if trouble == "jolt":
        pressure += 8 * np.exp(-(((times - 10) / 0.2) ** 2))
    elif trouble == "hum":
        pressure += 3 * np.sin(2 * np.pi * 50 * times)
    elif trouble == "spikes":
        pressure[100::777] += 60
    elif trouble == "gap":
        keep = np.abs(times - 20) > 0.6
    else:
        pressure[::50] = np.nan
    expected, reading = read(times, clean), read(times[keep], pressure[keep])
    assert (reading.sbp, reading.dbp) == pytest.approx((expected.sbp, expected.dbp), abs=2)


def test_an_irregular_heartbeat_is_read_with_a_warning():
    reading = read(*sweep(scatter=0.3))
    assert reading.sbp == pytest.approx(read(*sweep()).sbp, abs=5)
    assert any("irregular" in warning for warning in reading.warnings)


@pytest.mark.parametrize(
    ("signal", "cause"),
    [
        (([], []), "no sweep"),
        (sweep(100, 100), "no sweep"),
        ((np.arange(3000) / 100, np.zeros(3000)), "no sweep"),
        (sweep(height=0), "no pulse"),
        ((np.arange(3000) / 100, np.linspace(180, 30, 3000)), "no pulse"),
        (sweep(start=115), "sweep does not span systolic"),
        (sweep(30, 120), "sweep does not span systolic"),
        (sweep(stop=85), "sweep does not span diastolic"),
        (sweep(rate=2), "sample rate too low"),
    ],
)
def test_refusal(signal, cause):
    assert read(*signal).cause == cause


@pytest.mark.parametrize("smoothing", [1, 15, 60])
def test_noise_is_never_read_as_a_blood_pressure(smoothing):
    for seed in range(25):
        times, pressure = sweep(height=0, seconds=15 + seed, rate=55)
        noise = np.random.default_rng(seed).normal(0, 0.2 + seed / 10, len(times))
        pressure += np.convolve(noise, np.hanning(smoothing) / smoothing**0.5, "same")
        assert not isinstance(read(times, pressure), Reading)


def test_the_rising_sweep_stands_in_for_a_spoilt_falling_one():
    pressure = np.concatenate([sweep(30, 180)[1], sweep(height=0)[1]])
    reading = read(np.arange(len(pressure)) / 100, pressure)
    assert reading.direction == "inflation"
    assert "deflation was refused (no pulse)" in reading.warnings[-1]


@pytest.mark.parametrize("signal", [([0, 1], [1]), ([1, 0], [1, 1]), ([0, 1e6], [1, 1])])
def test_nonsense_is_the_callers_mistake(signal):
    with pytest.raises(InputError):
        measure_oscillometric(*signal)


@pytest.mark.parametrize(
    "node",
    [OscillometricNode("n", OscillometrySettings()), OcclusionNode("n", OcclusionSettings())],
)
def test_nodes_do_not_depend_on_block_size_and_serve_every_cycle(cuff_run, node):
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    times, values = np.r_[cuff.times, cuff.times + 100], np.tile(cuff["pressure"], 2)

    def output(size):
        executor, seen = Executor(VirtualClock()), []
        executor.observers.append(lambda topic, message, _: topic != "in" and seen.append(message))
        executor.add(node, {"pressure": "in"})
        executor.start()
        for at in range(0, len(times), size):
            block = Signal(times[at : at + size], values[at : at + size], ("p",), ("mmHg",), 55)
            executor.publish("in", block)
        executor.stop()
        return seen

    assert len(output(3)) == 2
    assert output(3) == output(5000)


def test_on_real_inflations_systolic_is_never_called_passed_too_early(real_recordings):
    folder = real_recordings / "cuff"
    rows = [line.split(",") for line in (folder / "reference.csv").read_text("utf-8").splitlines()]
    margins = []
    for name, _, direction, _, sbp, _ in rows:
        if direction == "inflation" and sbp:
            times, pressure = np.loadtxt(folder / name, delimiter=",", skiprows=1).T
            start = np.argmax(pressure > 20)
            for level in range(100, 190, 3):
                stop = np.argmax(pressure > level)
                if systolic_passed(times[start:stop], pressure[start:stop], 25):
                    margins.append(level - float(sbp))
                    break
    assert len(margins) >= 15
    assert min(margins) > 0


@pytest.mark.parametrize("wrong", [925, 3])
def test_a_lone_sample_in_saved_data_changes_nothing(cuff_run, wrong):
    cuff = Recording(cuff_run.recording).signal("cuff/pressure")
    values = cuff["pressure"].copy()
    values[[20, values.argmax() + 400]] = wrong
    node = NodeHarness(OscillometricNode)
    node.send("pressure", Signal.of(cuff.times, "mmHg", 55, pressure=values))
    [clean] = cuff_run.readings
    assert node.messages("refusal") == []
    for reading in (*node.messages("reading"), measure_oscillometric(cuff.times, values).result):
        assert (reading.sbp, reading.dbp) == pytest.approx((clean.sbp, clean.dbp), abs=1)
        assert reading.warnings == ()
