"""The calibration routines that lead an operator at a live or a simulated rig."""
