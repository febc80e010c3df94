"""A recording in other tools' formats, and another tool's workspace as a recording."""
