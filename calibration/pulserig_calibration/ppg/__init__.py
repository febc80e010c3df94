"""`calibrate ppg`: an optical sensor."""
