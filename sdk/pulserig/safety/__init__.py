"""Keeps the cuff within its limits, whatever the procedure and the nodes do."""
