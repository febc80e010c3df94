"""Driver for a board that sends a line of numbers for each sample over Bluetooth."""

from pulserig import BleProfile, BleSensor, BleSettings
from pulserig_drivers.columns import ColumnSensor, ColumnSettings


class BleLinesSettings(ColumnSettings, BleSettings):
    pass


class BleLines(ColumnSensor, BleSensor):
    """Any board that sends numbers over Nordic's Bluetooth UART. Each column becomes a topic."""

    settings: BleLinesSettings
    profile = BleProfile(
        service="6e400001-b5a3-f393-e0a9-e50e24dcca9e",
        characteristic="6e400003-b5a3-f393-e0a9-e50e24dcca9e",  # the board's TX
        commands="6e400002-b5a3-f393-e0a9-e50e24dcca9e",  # the board's RX
    )
