"""Any board that prints numbers and drives a pump and a valve, from the launch file alone."""
