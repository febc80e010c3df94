from pulserig import PressureSource
from pulserig.testing import DriverHarness, check_driver
from pulserig_drivers import SimulatedSubject
from pulserig_drivers.ble_lines.driver import BleLines

BOARD = {"rate": 20, "columns": {"millis": "ms", "pressure": "mmHg"}, "time_column": "millis"}


def test_conformance():
    check_driver(BleLines, SimulatedSubject, start="go\n", **BOARD)


def test_a_pressure_column_serves_as_the_cuffs_sensor():
    assert isinstance(DriverHarness(BleLines, **BOARD).driver, PressureSource)


def test_lines_that_do_not_suit_the_columns_are_shown():
    class Other(BleLines):
        def emulator(self, subject):
            return lambda now: [b"1,2,3\n"]

    assert (
        "3 numbers a line, and `columns` lists 2"
        in DriverHarness(Other, SimulatedSubject(), **BOARD).run(31).failure
    )
