"""How bytes reach a device: over a serial port, Bluetooth or I2C, or to its emulator."""
