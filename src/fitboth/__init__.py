"""Fit a model in R or JAGS and in numba, and check that the two agree.

The public interface is what ``__all__`` lists, here and in each subpackage. Names load on first use, so
importing fitboth starts no R and compiles nothing.
"""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports
from fitboth._version import __version__ as __version__

if TYPE_CHECKING:
    from fitboth.parity import check as check

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "errors": "EngineError EngineTimeoutError EngineUnavailableError FitbothError FitbothWarning "
        "FormulaError InputError",
        "mixed": "MixedFit anova glmer lmer",
        "parity": "Report Tolerances check",
        "posterior": "jags",
        "results": "load",
        "tables": "read_table",
    },
    submodules="datasets ecology lpi mixed published statespace",
)
