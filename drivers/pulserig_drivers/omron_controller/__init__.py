"""The board that drives the pump and valve of a modified Omron BP710."""
