"""Bring the cuff down through a valve of which nothing is known. Nothing here does I/O."""
