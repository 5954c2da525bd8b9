"""State-space trends: one series natively against our R side and statsmodels, and whole batches."""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from harness import Goal, median_seconds, print_goals, print_table

import fitboth as fb
from fitboth.bridges._r import call_r, r_available
from fitboth.statespace._batch import smooth_log_series

YEARS = 30


def simulated_logs(series: int) -> pd.DataFrame:
    """Random walks with drift, seen with error, a fifth of the inner years missing."""
    rng = np.random.default_rng(1)
    logs = 6 + rng.normal(-0.02, 0.15, (YEARS, series)).cumsum(axis=0) + rng.normal(0, 0.15, (YEARS, series))
    logs[1:-1][rng.random((YEARS - 2, series)) < 0.2] = np.nan
    return pd.DataFrame(logs, index=range(1990, 1990 + YEARS))


def statsmodels_fit(logs: pd.Series) -> float:
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    model = UnobservedComponents(logs.to_numpy(), "lldtrend", use_exact_diffuse=True)
    return float(model.fit(disp=False).llf)


def main(quick: bool = False) -> None:
    warnings.simplefilter("ignore")
    budget, many = (0.01, 50) if quick else (1.0, 11_000)
    logs = simulated_logs(many)
    fit = partial(fb.statespace.fit, logged=True, engine="native", progress=False)
    rows, times = [], np.nonzero(logs.notna().to_numpy().T)
    packed = times[1], logs.to_numpy().T[times], np.searchsorted(times[0], np.arange(many + 1))
    gompertz = logs.iloc[:, : many // 10]
    cases = {
        "One series, drift, native": (1, partial(fit, logs[0], reml=True)),
        "One series, Gompertz, native": (1, partial(fit, logs[0], model="gompertz")),
        "One series, drift, statsmodels (one start)": (1, partial(statsmodels_fit, logs[0])),
        "Batch, drift, with intervals": (many, partial(fit, logs, reml=True)),
        "Batch, Gompertz, with intervals": (gompertz.shape[1], partial(fit, gompertz, model="gompertz")),
        "Batch, drift, smoothing only": (many, partial(smooth_log_series, *packed)),
    }
    if r_available():
        in_r = partial(call_r, ["statespace.R", "statespace_states.R"], "statespace_fit")
        y = logs[0].to_numpy()
        cases["One series, drift, R side"] = (1, partial(in_r, {"y": y, "reml": True}))
        cases["One series, Gompertz, R side"] = (1, partial(in_r, {"y": y, "b_range": np.array([-1.0, 1.0])}))
    # Compile first, so that the slow cases, which run once, are warm.
    fit(logs.iloc[:, :2])
    smooth_log_series(packed[0], packed[1], packed[2][:2])
    each = {}
    for name, (series, work) in cases.items():
        seconds, _ = median_seconds(work, budget)
        each[name] = seconds / series
        rows.append((name, str(series), f"{seconds:.3g}", f"{1000 * each[name]:.3g}"))
    print_table(f"State-space trends, {YEARS} years", ("Case", "Series", "Seconds", "ms a series"), rows)
    speedup = each["One series, drift, statsmodels (one start)"] / each["Batch, drift, with intervals"]
    goals = [Goal("Drift batch, times as fast as statsmodels a series", speedup, 20)]
    print_goals("State-space goals", goals)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="A smoke test; its times mean nothing.")
    main(parser.parse_args().quick)
