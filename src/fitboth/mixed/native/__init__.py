"""Internal: the numba engine for mixed models. docs/native-engine.md gives the method."""
