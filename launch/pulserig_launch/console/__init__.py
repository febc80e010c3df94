"""The full-screen console. It knows a graph only by its ports and their messages."""
