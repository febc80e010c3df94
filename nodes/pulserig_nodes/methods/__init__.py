"""The built-in methods, a folder each: analysis, plot, node and calibration defaults."""
