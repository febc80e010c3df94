"""`pulserig monitor`: from an unknown board to its live waveform."""
