"""The Honeywell MPR series of pressure sensors, on I2C."""
