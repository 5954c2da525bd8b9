"""The methods that this package gives a fit."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from fitboth._arguments import require_choice

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit
    from fitboth.mixed.resampling._bootstrap import Bootstrap
    from fitboth.mixed.resampling._power import Power
    from fitboth.mixed.resampling._profile import Profile


class ResamplingMethods:
    """Part of ``MixedFit``.

    Repeated work runs natively, in ``threads`` or on an ``executor``. A ``seed`` gives the same result on
    any.
    """

    def confint(
        self,
        parameters: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        method: str = "profile",
        nsim: int = 1000,
        seed: int | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Lower and upper limits by "profile", "boot" (percentiles), or "wald" (coefficients only)."""
        from fitboth.mixed.resampling._parameters import chosen_parameters, point_estimates

        fit, method = cast("MixedFit", self), str(method).lower()
        require_choice("method", method, ("profile", "boot", "wald"))
        running: dict[str, Any] = {"threads": threads, "executor": executor, "progress": progress}
        if method == "profile":
            return self.profile(parameters, level=level, **running).limits[["lower", "upper"]]
        if method == "wald":
            limits = fit.coefficients(ddf="asymptotic", level=level)[["lower", "upper"]]
            return limits.loc[chosen_parameters(list(limits.index), parameters)].rename_axis("parameter")
        names = chosen_parameters(list(point_estimates(fit).index), parameters)
        return self.bootstrap(nsim, seed=seed, **running).confint(level).loc[names]

    def profile(
        self,
        parameters: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Profile":
        """The profile of the ML deviance in each parameter, with its interval and a plot."""
        from fitboth.mixed.resampling._profile import profile

        return profile(
            cast("MixedFit", self), parameters, level, threads=threads, executor=executor, progress=progress
        )

    def bootstrap(
        self,
        nsim: int = 1000,
        *,
        statistic: Callable[["MixedFit"], Any] | None = None,
        seed: int | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Bootstrap":
        """Refit to ``nsim`` simulated responses, and keep the parameters, or ``statistic`` of each refit."""
        from fitboth.mixed.resampling._bootstrap import bootstrap

        fit = cast("MixedFit", self)
        return bootstrap(fit, nsim, statistic, seed, threads=threads, executor=executor, progress=progress)

    def simulate(self, nsim: int = 1, *, seed: int | None = None, new_groups: bool = True) -> pd.DataFrame:
        """A column for each simulated response, on the formula's scale. Binomial ones are proportions.

        With ``new_groups=False`` the groups keep their estimated effects.
        """
        from fitboth.mixed.resampling._simulation import simulate

        return simulate(cast("MixedFit", self), nsim, seed, new_groups)

    def refit(self, response: Any, *, engine: str | None = None) -> "MixedFit":
        """The same model for a new response, as ``simulate`` gives it. By default on the same engine."""
        from fitboth.mixed.resampling._simulation import refit

        return refit(cast("MixedFit", self), response, engine)

    def power(
        self,
        term: str,
        effect: float,
        *,
        along: str | None = None,
        sizes: Sequence[int] | None = None,
        nsim: int = 1000,
        alpha: float = 0.05,
        seed: int | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "Power":
        """How often the coefficient ``term`` would be significant if it were truly ``effect``.

        ``sizes`` are total numbers of levels of the column ``along``, such as years. Further levels repeat
        the design of the present ones, in order.
        """
        from fitboth.mixed.resampling._power import power

        running = {"threads": threads, "executor": executor, "progress": progress}
        return power(cast("MixedFit", self), term, effect, along, sizes, nsim, alpha, seed, **running)

    def predict_interval(
        self,
        data: Any = None,
        *,
        kind: str = "confidence",
        level: float = 0.95,
        random: bool = True,
        allow_new_levels: bool = False,
        scale: str = "response",
        trials: int | None = None,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """``predict`` with its standard error on the link scale, and limits.

        A "confidence" interval is for the mean. A "prediction" interval is for a new observation: in the
        row's own groups, or with ``random=False`` in new ones. For a generalised model it is simulated from
        ``seed``, with ``trials`` for each new binomial row.
        """
        from fitboth.mixed.resampling._prediction_intervals import predict_interval

        fit = cast("MixedFit", self)
        return predict_interval(fit, data, kind, level, random, allow_new_levels, scale, trials, seed)
