"""Results as people and scripts get them: in sentences, JSON, tables and plots."""
