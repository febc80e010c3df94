"""Pulse arrival time, from the R peak of an ECG to the pulse."""
