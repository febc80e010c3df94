"""Blood pressure from the small pulses in a cuff's own pressure."""
