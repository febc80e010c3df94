"""A reading that the operator types in from any monitor."""
