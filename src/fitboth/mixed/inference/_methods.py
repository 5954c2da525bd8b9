"""The methods that this package gives a fit."""


class InferenceMethods:
    """Part of ``MixedFit``."""
