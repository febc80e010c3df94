"""What a step of a procedure is, and what it may see and do."""
