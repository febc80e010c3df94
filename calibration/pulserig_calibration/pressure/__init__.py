"""`calibrate pressure`: the cuff's sensor."""
