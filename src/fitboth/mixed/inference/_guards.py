"""What all work after a fit checks first, and how it warns."""

import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING

from fitboth.errors import FitbothWarning, InputError

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit


def require_likelihood(fit: "MixedFit", what: str) -> None:
    if fit.posterior is not None:
        raise InputError(
            f"A JAGS fit is a posterior, and has no {what}. Use the draws in fit.posterior, or fit the model "
            "with engine 'native' or 'r'."
        )


def warn(*texts: str) -> None:
    """Warn at the first line outside fitboth, however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fitboth."):
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, FitbothWarning, stacklevel=level)
