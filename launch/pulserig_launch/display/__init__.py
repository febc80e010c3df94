"""Show results to people and scripts, as sentences, JSON, tables and plots."""
