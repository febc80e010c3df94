"""The one grammar of printed lines, for files and for live boards alike. It does no I/O."""
