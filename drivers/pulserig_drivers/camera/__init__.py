"""A fingertip on a camera's lens."""
