"""The commands' options and help. Each imports its implementation late, to start quickly."""
