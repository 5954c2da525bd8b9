"""Internal: checking a mixed model against a reference."""
