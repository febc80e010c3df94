"""A saved file that stands in for a sensor."""
