"""The LED and light-dependent resistor ring: one analog value."""
