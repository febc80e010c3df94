"""The bundled launch files."""
