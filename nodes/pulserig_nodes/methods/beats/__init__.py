"""Heartbeats in a pulse wave: where they are, their points and their features."""
