"""``make demo``: checks on real data from R's packages, and on a simulated island experiment."""

import sys
from typing import Any

import pandas as pd

from fitboth.bridges._r import call_r
from fitboth.datasets import island_experiment
from fitboth.errors import EngineUnavailableError
from fitboth.mixed import lmer
from fitboth.parity import check

_REAL_DATA: tuple[tuple[str, str, str, dict[str, Any]], ...] = (
    ("sleepstudy", "lme4", "Reaction ~ Days + (Days | Subject)", {}),
    ("Orthodont", "nlme", "distance ~ age * Sex + (1 | Subject)", {"variance_by": "Sex"}),
)


def main() -> int:
    """Returns 1 if a check fails."""
    formula = "Condition ~ Island + Closure:Island + (1 | Year/Island)"
    islands = lmer(formula, island_experiment(), reml=False, variance_by="Island", engine="native")
    _show("A simulated island closure experiment, fitted natively", islands)
    try:
        reports = [_show("The same model, checked against R", check(islands))]
        for name, package, formula, options in _REAL_DATA:
            reply = call_r(
                ["example_data.R"], "example_data", {"name": name, "package": package}, packages=[package]
            )
            fit = lmer(formula, pd.DataFrame(reply.value), engine="native", **options)
            reports.append(_show(f"{package}'s {name} data, checked against R", check(fit)))
    except EngineUnavailableError as error:
        print(f"The native engine works, but nothing more can be checked against R. {error}")
        return 0
    print(f"{sum(map(bool, reports))} of {len(reports)} checks agree.")
    return 0 if all(reports) else 1


def _show(title: str, result: Any) -> Any:
    print(f"== {title}\n\n{result}\n", flush=True)
    return result


if __name__ == "__main__":
    sys.exit(main())
