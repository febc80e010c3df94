"""Shared code for the generic drivers, whose columns and topics the launch file declares."""

from pulserig_drivers.columns.ports import ColumnSpec, add_ports, free_name
from pulserig_drivers.columns.sensor import ColumnSensor
from pulserig_drivers.columns.settings import ColumnSettings

__all__ = ["ColumnSensor", "ColumnSettings", "ColumnSpec", "add_ports", "free_name"]
