"""Heartbeats in a pulse wave: their detection, their landmarks and their features."""
