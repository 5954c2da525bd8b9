"""Mixed models in JAGS."""
