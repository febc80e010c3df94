"""The base classes of a procedure's steps, and the interface through which they control a run."""
