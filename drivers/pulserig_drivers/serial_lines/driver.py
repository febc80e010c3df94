"""Driver for a board that prints a line of numbers for each sample."""

from pulserig import SerialSensor, SerialSettings
from pulserig_drivers.columns import ColumnSensor, ColumnSettings


class SerialLinesSettings(ColumnSettings, SerialSettings):
    pass


class SerialLines(ColumnSensor, SerialSensor):
    """Any board that prints numbers. Each column becomes a typed topic.

    By their units and names, columns also serve as a pressure, force, PPG or audio source.
    """

    settings: SerialLinesSettings
