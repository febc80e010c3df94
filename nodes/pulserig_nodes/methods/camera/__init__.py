"""Heart rate and pulse timing from a fingertip on a camera."""
