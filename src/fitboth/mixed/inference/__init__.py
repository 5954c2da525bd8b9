"""Tests, degrees of freedom and marginal means."""
