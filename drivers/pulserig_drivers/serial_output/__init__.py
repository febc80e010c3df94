"""A serial device that only listens, such as a lamp or a trigger box."""
