"""The timing and the health of a stream of samples."""
