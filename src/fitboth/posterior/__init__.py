"""Any JAGS model, run in parallel and returned as ArviZ data."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.posterior._run import jags as jags

__all__, __getattr__, __dir__ = lazy_exports(__name__, {"_run": "jags"})
