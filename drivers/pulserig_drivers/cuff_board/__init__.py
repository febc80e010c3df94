"""Pump, valve and pressure on one board that runs our cuff sketch."""
