"""Internal: generalised linear mixed models."""
