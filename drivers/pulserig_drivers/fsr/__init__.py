"""The finger-press board: a force-sensing resistor under a MAX3010x."""
