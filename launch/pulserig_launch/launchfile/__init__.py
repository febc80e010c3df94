"""From a YAML launch file to a checked plan."""
