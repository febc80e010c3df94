"""`calibrate fsr`: a force sensor."""
