"""A fingertip on a camera."""
