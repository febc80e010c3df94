"""The base classes of drivers that stream samples, one module for each kind of link."""
