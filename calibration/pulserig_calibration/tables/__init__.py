"""Tables of tests and points: what their columns, cells and dates mean."""
