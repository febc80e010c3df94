"""Fits, agreement with a reference, and the comparison of models."""
