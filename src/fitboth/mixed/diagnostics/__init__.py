"""Internal: measures of fit, influence, tidy tables and plots. docs/diagnostics.md gives the definitions."""
