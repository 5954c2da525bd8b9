"""Linear and generalised mixed models."""

from typing import TYPE_CHECKING

from fitboth._lazy import lazy_exports

if TYPE_CHECKING:
    from fitboth.mixed._comparison import anova as anova
    from fitboth.mixed._fit import MixedFit as MixedFit
    from fitboth.mixed._glmer import glmer as glmer
    from fitboth.mixed._lmer import lmer as lmer
    from fitboth.mixed._spec import MixedSpec as MixedSpec
    from fitboth.mixed.inference._marginal_means import MarginalMeans as MarginalMeans
    from fitboth.mixed.inference._model_table import model_table as model_table
    from fitboth.mixed.printed._check import check_published as check_published

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "_comparison": "anova",
        "_fit": "MixedFit",
        "_glmer": "glmer",
        "_lmer": "lmer",
        "_spec": "MixedSpec",
        "inference._marginal_means": "MarginalMeans",
        "inference._model_table": "model_table",
        "printed._check": "check_published",
        "resampling._bootstrap": "Bootstrap",
        "resampling._power": "Power",
        "resampling._profile": "Profile",
        "resampling._ratio_test": "BootstrapTest bootstrap_test",
    },
)
