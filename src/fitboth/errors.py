"""The exceptions and warnings that fitboth raises."""

__all__ = [
    "EngineError",
    "EngineTimeoutError",
    "EngineUnavailableError",
    "FitbothError",
    "FitbothWarning",
    "FormulaError",
    "InputError",
]


class FitbothError(Exception):
    """Base of all fitboth errors. The message names the cause and the remedy."""


class InputError(FitbothError, ValueError):
    """The data, a file or an argument cannot be used. Commands exit with 2."""


class FormulaError(InputError):
    """A formula cannot be parsed, or asks for something outside the supported language."""


class EngineError(FitbothError, RuntimeError):
    """An engine failed. Commands exit with 3."""


class EngineUnavailableError(EngineError):
    """R, JAGS or one of their packages is not installed."""


class EngineTimeoutError(EngineError, TimeoutError):
    """An engine ran past its time limit and was stopped."""


class FitbothWarning(UserWarning):
    """A result was produced, but needs a second look. The text is also kept on the result."""
