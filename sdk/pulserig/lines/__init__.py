"""Parse the lines that boards print, with one grammar for files and live links, and no I/O."""
