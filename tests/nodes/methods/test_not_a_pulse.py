"""Noise, movement, machines and ECGs, given as a pulse wave."""

import numpy as np
import pytest
from scipy import signal

from pulserig import Reading
from pulserig_nodes import find_beats, measure_camera, measure_pulse
from tests.support.real import patients, says
from tests.support.signals import pulse


def noise(colour, count):
    white = np.random.default_rng(2).normal(size=count)
    band = signal.sosfilt(signal.butter(2, [0.5, 4], "bandpass", fs=100, output="sos"), white)
    return {"white": white, "brown": white.cumsum(), "band": band, "last bit": (white / 3).round()}[
        colour
    ]


@pytest.mark.parametrize("colour", ["white", "brown", "band", "last bit"])
def test_noise_has_no_beats(colour):
    found = measure_pulse(np.arange(60_000) / 100, noise(colour, 60_000))
    assert (len(found.beats), found.result.cause) == (0, "no pulse")


@pytest.mark.parametrize(("colour", "size"), [("white", 1), ("band", 0.05)])
def test_a_short_stretch_of_noise_is_not_bridged(colour, size):
    times, wave = pulse(50)
    absent = (times > 20) & (times < 30)
    wave[absent] = 0.4 + size * noise(colour, absent.sum())
    peaks = find_beats(times, wave).peak
    assert not ((peaks > 20.5) & (peaks < 29.5)).any()
    assert len(peaks) > 40


@pytest.mark.parametrize(("seconds", "warned"), [(1, False), (8, True)])
def test_movement_is_warned_of_if_it_lasts(seconds, warned):
    times, wave = pulse(60)
    moving = (times > 25) & (times < 25 + seconds)
    reading = measure_pulse(times, wave + 6 * moving * noise("band", len(times))).result
    assert says(reading, "movement") == warned
    assert reading.hr == pytest.approx(72, abs=1.5)


def test_a_change_of_size_is_movement_except_for_a_camera():
    times, wave = pulse(40)
    light = 200 - wave * np.interp(times, [15, 25], [1, 5])
    assert says(measure_pulse(times, light).result, "movement")
    assert measure_camera(times, np.column_stack([light] * 3)).result.warnings == ()


@pytest.mark.parametrize("rate", [30, 250])
@pytest.mark.parametrize("hz", [0.8, 1.9])
@pytest.mark.parametrize("shape", [np.sin, signal.square, signal.sawtooth])
def test_a_generator_is_no_good_pulse(shape, hz, rate):
    times = np.arange(30 * rate) / rate
    wave = shape(2 * np.pi * hz * times) + 0.03 * noise("white", len(times))
    reading = measure_pulse(times, wave).result
    assert says(reading, "artificial")
    assert reading.quality <= 0.1


@pytest.mark.parametrize(("rate", "flicker_hz"), [(33, 100), (24.7, 100), (30, 100), (25, 120)])
def test_nor_is_a_lamp_whose_flicker_is_aliased(rate, flicker_hz):
    times = np.arange(900) / rate
    result = measure_pulse(times, 50 + np.abs(np.sin(np.pi * flicker_hz * times))).result
    assert not isinstance(result, Reading) or says(result, "artificial")


def test_a_paced_pulse_is_not_artificial():
    phase = 2 * np.pi * 1.2 * np.arange(1500) / 50
    reading = measure_pulse(np.arange(1500) / 50, np.sin(phase) + 0.3 * np.sin(2 * phase)).result
    assert (reading.hr, reading.warnings) == (72, ())


def test_a_real_ecg_is_named_either_way_up_and_a_real_pulse_is_not(real_recordings):
    people = patients(real_recordings, seconds=20).values()
    assert len(people) == 17
    for person in people:
        for sign in (1, -1):
            result = measure_pulse(person.times, sign * person.ecg).result
            assert result.cause == "ECG"
            assert "analyze pat" in result.advice
            assert (
                getattr(measure_pulse(person.times, sign * person.ppg).result, "cause", "") != "ECG"
            )
