import numpy as np
import pytest

from pulserig import (
    AudioSource,
    ForceSource,
    InputError,
    Output,
    PpgSource,
    PressureSource,
    Signal,
)
from pulserig.testing import DriverHarness, transcript
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.serial_lines.driver import SerialLines
from pulserig_drivers.serial_scale.driver import SerialScale

INTERFACES = {
    "pressure": PressureSource,
    "force": ForceSource,
    "ppg": PpgSource,
    "audio": AudioSource,
}


def calibration(kind, curve, **more):
    line = {"model": "linear", "parameters": {"intercept": 1, "slope": 2}, "valid": (0, 500)}
    return {"kind": kind, "curves": {curve: line | {"feature": "anything"}}, **more}


def read(line, columns, **settings):
    with transcript(SerialLines, [(b"", line * 2)], rate=10, columns=columns, **settings) as board:
        return board.run(0.2)


def last(board, port):
    signal = board.signal(port)
    return {name: pytest.approx(signal[name][-1], 1e-4) for name in signal.channels}, signal.units[
        0
    ]


@pytest.mark.parametrize(
    ("columns", "roles"),
    [
        ({"w": "oz", "light": "V"}, {"force": ["w"], "ppg": ["light"]}),
        (
            {"finger_force": "count", "value": "count"},
            {"force": ["finger_force"], "ppg": ["value"]},
        ),
        ({"raw": "count", "grams": "g"}, {"force": ["grams"]}),
        ({"ax": "g", "ay": "g", "pulse": "bpm", "a": "count", "b": "count"}, {}),
        ({"ax": "g", "loadCell": "g"}, {"force": ["loadCell"]}),
        ({"finapres": "mmHg", "x": {"unit": "g", "serves_as": "nothing"}}, {}),
        ({"pressure": "mmHg", "Mic": "count"}, {"pressure": ["pressure"], "audio": ["Mic"]}),
    ],
)
def test_what_columns_serve_as(columns, roles):
    board = DriverHarness(SerialLines, SimulatedSubject(), rate=50, columns=columns).run(0.2)
    assert board.driver.settings.roles == roles
    assert {r for r, cls in INTERFACES.items() if isinstance(board.driver, cls)} == roles.keys()
    for name, unit in columns.items():
        assert board.signal(name).units == (unit if isinstance(unit, str) else unit["unit"],)


def test_a_weight_gives_grams_and_mmhg():
    board = read(b"500\n", {"load": {"unit": "kg", "scale": 0.001}}, contact_area_mm2=73.5559)
    assert last(board, "load") == ({"load": 0.5}, "kg")
    assert last(board, "force") == ({"force": 500}, "g")
    assert last(board, "contact_pressure") == ({"pressure": 500}, "mmHg")
    assert last(board, "raw") == ({"raw": 500}, "count")


def test_a_guess_leaves_a_columns_own_topic_as_it_was():
    board = read(b"2\n", {"force": "kg"}, contact_area_mm2=73.5559)
    assert last(board, "force") == ({"force": 2}, "kg")
    assert last(board, "contact_pressure") == ({"pressure": 2000}, "mmHg")
    board = read(b"2\n", {"force": {"unit": "kg", "serves_as": "force"}})
    assert last(board, "force") == ({"force": 2000}, "g")


def test_a_force_in_counts_needs_a_calibration():
    board = read(b"70\n", {"load": "count"})
    assert last(board, "raw") == ({"raw": 70}, "count")
    assert board.messages("force") == board.messages("contact_pressure") == []
    assert ["calibrate fsr" in fault.text for fault in board.faults] == [True]


def test_a_curve_is_applied_to_the_printed_number():
    columns = {"force": {"unit": "count", "scale": 3}}
    fsr = calibration("fsr", "grams", settings={"contact_area_mm2": 735.559})
    board = read(b"600\n", columns, calibration=fsr)
    assert last(board, "force") == ({"force": 1201}, "g")
    assert last(board, "contact_pressure") == ({"pressure": 120.1}, "mmHg")
    assert ["extrapolated" in fault.text for fault in board.faults] == [True]
    board = read(b"40\n", {"pressure": "count"}, calibration=calibration("pressure", "mmhg"))
    assert last(board, "pressure") == ({"pressure": 81}, "mmHg")


def test_a_column_called_raw_is_what_the_curve_takes():
    board = read(b"10,7\n", {"raw": "count", "w": "g"}, calibration=calibration("fsr", "grams"))
    assert last(board, "force") == ({"force": 21}, "g")


def test_a_calibration_swaps_the_channels_of_ppg_alone():
    swapped = {"kind": "ppg", "settings": {"swap_red_ir": True}}
    board = read(b"1,2\n", {"Red": "count", "IR_count": "count"}, calibration=swapped)
    assert last(board, "ppg") == ({"red": 2, "ir": 1}, "count")
    assert last(board, "Red") == ({"Red": 1}, "count")


def test_simulated_counts_follow_the_thumb():
    subject = SimulatedSubject()
    raw = (
        DriverHarness(SerialLines, subject, rate=20, columns={"load": "count"}).run(9).signal("raw")
    )
    assert np.corrcoef(raw["raw"], subject.finger_force(raw.times))[0, 1] > 0.99


FORCE = {"unit": "g", "serves_as": "force"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"a": FORCE, "b": FORCE}}, "only one column can serve as force"),
        ({"columns": {"a": FORCE, "force": "V"}}, "rename the column 'force'"),
        ({"columns": {"a": {"unit": "V", "serves_as": "pressure"}}}, "'a' is in V"),
        (
            {"columns": {"ir": "count"}, "calibration": calibration("fsr", "grams")},
            "serves_as: force",
        ),
        ({"columns": {"a": "V"}, "calibration": calibration("pressure", "g")}, "a curve `mmhg`"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises((ValueError, InputError), match=message):
        DriverHarness(SerialLines, SimulatedSubject(), **{"rate": 10} | settings)


def test_any_force_source_gives_the_contact_pressure():
    scale = DriverHarness(SerialScale, SimulatedSubject(), contact_area_mm2=735.559).run(1)
    assert scale.signal("contact_pressure").values == pytest.approx(
        scale.signal("force").values / 10
    )


def test_a_driver_with_a_contact_pressure_of_its_own_keeps_it():
    class Own(SerialScale):
        contact_pressure = Output(Signal, unit="kPa")

    scale = DriverHarness(Own, SimulatedSubject()).run(1)
    assert scale.messages("force")
    assert not scale.messages("contact_pressure")
