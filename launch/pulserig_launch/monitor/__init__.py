"""The work of `pulserig monitor`: identify an unknown board, and show its live waveform."""
