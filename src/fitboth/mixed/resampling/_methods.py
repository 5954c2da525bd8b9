"""The methods that this package gives a fit."""


class ResamplingMethods:
    """Part of ``MixedFit``."""
