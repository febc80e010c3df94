"""Two Pulse Sensors, on ear and finger, on one board."""
