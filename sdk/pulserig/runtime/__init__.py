"""Runs a graph of devices and nodes."""
