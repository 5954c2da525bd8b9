"""Internal: checking a mixed model against output that R printed, or that a paper published."""
