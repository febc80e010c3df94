"""A Lab Streaming Layer stream from this or another computer."""
