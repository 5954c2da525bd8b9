"""The methods that this package gives a fit."""


class DiagnosticMethods:
    """Part of ``MixedFit``."""
