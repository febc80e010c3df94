"""Any board that prints numbers, described in the launch file alone."""
