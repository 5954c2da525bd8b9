"""Intervals, simulation, bootstraps and power."""
