"""Driver for a board that prints a line of numbers for each sample."""

from pulserig import SerialSensor, SerialSettings
from pulserig_drivers.columns import ColumnSensor, ColumnSettings


class SerialLinesSettings(ColumnSettings, SerialSettings):
    pass


class SerialLines(ColumnSensor, SerialSensor):
    """Any board that prints numbers. Each column becomes a typed topic.

    With a column `pressure` in mmHg, it serves as a cuff's pressure source.
    """

    settings: SerialLinesSettings
