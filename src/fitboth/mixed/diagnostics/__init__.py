"""How well a mixed model fits: measures, plots and tidy tables."""
