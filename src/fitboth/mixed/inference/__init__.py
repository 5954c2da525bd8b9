"""Internal: tests, ANOVA tables and marginal means. docs/inference.md gives the methods."""
