"""Nonin pulse oximeters, on a serial port or over Bluetooth Low Energy."""
