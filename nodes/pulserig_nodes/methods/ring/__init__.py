"""Heart rate and blood pressure from the voltage of a PPG sensor in a finger ring."""
