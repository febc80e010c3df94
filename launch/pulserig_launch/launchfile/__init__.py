"""Read a YAML launch file, check it, and turn it into a plan that can be run."""
