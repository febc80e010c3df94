"""Deflate the cuff through a valve whose behaviour is unknown. Nothing here does I/O."""
