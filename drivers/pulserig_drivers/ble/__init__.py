"""Monitors that offer the standard Bluetooth Low Energy services."""
