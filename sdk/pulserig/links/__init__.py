"""Links that carry bytes to and from a device or its emulator: serial, Bluetooth and I2C."""
