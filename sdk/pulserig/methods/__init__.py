"""The base class of measurement methods, and the nodes that run them."""
