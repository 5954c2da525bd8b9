"""Linear and generalised mixed models."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.mixed._comparison import anova as anova
    from fitboth.mixed._fit import MixedFit as MixedFit
    from fitboth.mixed._glmer import glmer as glmer
    from fitboth.mixed._lmer import lmer as lmer
    from fitboth.mixed._spec import MixedSpec as MixedSpec

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "_comparison": "anova",
        "_fit": "MixedFit",
        "_glmer": "glmer",
        "_lmer": "lmer",
        "_spec": "MixedSpec",
    },
)
