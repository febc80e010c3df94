"""Fitting routines, study tables and agreement statistics."""

__all__: list[str] = []
