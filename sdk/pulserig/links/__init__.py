"""Bases for devices that are polled, on an I2C bus or on Bluetooth, and the links under them."""
