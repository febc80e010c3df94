"""The full-screen console, and the plain log that replaces it where there is no terminal.

Both know a graph only by its ports and their messages.
"""
