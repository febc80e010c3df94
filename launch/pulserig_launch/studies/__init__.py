"""Studies: a folder of recordings, and a table of their tests that people may edit."""
