"""Fit a model in R or JAGS and in numba, and check that the two agree.

The public interface is what ``__all__`` lists, here and in each subpackage. Names load on first use, so
importing fitboth starts no R and compiles nothing.
"""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports
from fitboth._version import __version__ as __version__

if TYPE_CHECKING:
    from fitboth import datasets as datasets
    from fitboth import ecology as ecology
    from fitboth import lpi as lpi
    from fitboth import mixed as mixed
    from fitboth import published as published
    from fitboth import statespace as statespace
    from fitboth.errors import EngineError as EngineError
    from fitboth.errors import EngineTimeoutError as EngineTimeoutError
    from fitboth.errors import EngineUnavailableError as EngineUnavailableError
    from fitboth.errors import FitbothError as FitbothError
    from fitboth.errors import FitbothWarning as FitbothWarning
    from fitboth.errors import FormulaError as FormulaError
    from fitboth.errors import InputError as InputError
    from fitboth.mixed import MixedFit as MixedFit
    from fitboth.mixed import anova as anova
    from fitboth.mixed import glmer as glmer
    from fitboth.mixed import lmer as lmer
    from fitboth.parity import Report as Report
    from fitboth.parity import Tolerances as Tolerances
    from fitboth.parity import check as check
    from fitboth.posterior import jags as jags
    from fitboth.results import load as load
    from fitboth.tables import read_table as read_table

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
