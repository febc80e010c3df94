"""`calibrate bp`: a subject's blood pressure, by any method that has a recipe."""
