"""Pulse transit time between two sites."""
