"""A scale that prints its weight on a serial port."""
