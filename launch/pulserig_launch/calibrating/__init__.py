"""`calibrate`: from a table or a rig to a fit, a file and a plot."""
