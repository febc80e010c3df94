"""What stands in `${...}`: arithmetic and comparison. It is parsed, and never run as code."""
