"""One reading from the cuff's pulses, its sounds and the pulse beyond it."""
