"""Timing mixed-model fits by fitboth and its peers, from a data frame to estimates and standard errors.

Each Python peer runs in a process of its own, so that one that hangs or crashes costs only its own figure.
"""

import multiprocessing
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import pandas as pd
from harness import Goal, median_seconds, print_table

import fitboth as fb
from fitboth.bridges import _r

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.live_r import r_dataset as r_dataset
from support.live_r import r_eval

# R is timed with the fastest BLAS kernels for this processor, not with the R engine's portable ones.
_r.avx2_environment = dict

#: Seconds that a peer gets for all its runs of one case.
PEER_LIMIT = 45.0


class Case(NamedTuple):
    name: str
    formula: str
    data: pd.DataFrame
    family: str | None = None


class Timing(NamedTuple):
    """``seconds`` is None where there was no result, and ``failure`` says why."""

    seconds: float | None
    loglik: float | None = None
    failure: str = ""


def time_native(case: Case, budget: float = 1.0, **options: Any) -> Timing:
    def fit() -> float:
        if case.family is None:
            result = fb.lmer(case.formula, case.data, reml=False, engine="native", **options)
        else:
            result = fb.glmer(case.formula, case.data, family=case.family, engine="native", **options)
        assert len(result.fixef) == len(result.se)
        return result.loglik

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fb.FitbothWarning)
        fit()
        return Timing(*median_seconds(fit, budget))


def time_in_r(call: str, case: Case, budget: float = 1.0) -> Timing:
    """``call`` fits ``formula`` to ``data``. It is timed inside R, so that the bridge costs R nothing."""
    answer = r_eval(
        f"""
        data[] <- lapply(data, function(column) if (is.character(column)) factor(column) else column)
        formula <- as.formula(formula)
        for (package in c("lme4", "nlme", "glmmTMB")) if (grepl(package, call)) loadNamespace(package)
        times <- numeric()
        while (sum(times[-1]) < budget && !isTRUE(times[1] > 5 * budget)) {{
          start <- Sys.time()
          fit <- {call}
          covariance <- vcov(fit)
          times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
        }}
        list(times = if (length(times) > 1) times[-1] else times, loglik = as.numeric(logLik(fit)))
        """,
        call=call,
        formula=case.formula,
        data=case.data,
        family=case.family,
        budget=budget,
    )
    return Timing(median(answer["times"].tolist()), float(answer["loglik"][0]))


def time_lme4(case: Case, budget: float = 1.0) -> Timing:
    linear = "lme4::lmer(formula, data, REML = FALSE)"
    return time_in_r("lme4::glmer(formula, data, family = family)" if case.family else linear, case, budget)


def _lme_python(case: Case) -> Callable[[], float]:
    import lme_python
    import polars as pl

    # It takes polars frames and text groups. That conversion is not timed.
    groups = {
        name for group in re.findall(r"\|([^)]*)\)", case.formula) for name in re.findall(r"\w+", group)
    }
    labels = [name for name, column in case.data.items() if name in groups or column.dtype.kind not in "iuf"]
    data = pl.from_pandas(case.data.astype({name: str if name in labels else float for name in case.data}))

    def fit() -> float:
        if case.family is None:
            result = lme_python.lmer(case.formula, data, reml=False)
        else:
            result = lme_python.glmer(case.formula, data, case.family)
        assert len(result.coefficients) == len(result.std_errors)
        return result.log_likelihood

    return fit


def _mixedlm(case: Case) -> Callable[[], float]:
    import mixedlm

    def fit() -> float:
        if case.family is None:
            result = mixedlm.lmer(case.formula, case.data, REML=False)
        else:
            family = getattr(mixedlm.families, case.family.title())()
            result = mixedlm.glmer(case.formula, case.data, family=family)
        result.vcov()
        return float(result.logLik())

    return fit


def _statsmodels(case: Case) -> Callable[[], float]:
    from statsmodels.formula.api import mixedlm

    fixed = re.sub(r"\s*\+\s*\([^)]*\|[^)]*\)", "", case.formula)
    bars = re.findall(r"\(([^|()]*)\|\s*([^)]*)\)", case.formula)
    outer, *inner = bars[-1][1].split("/")
    data = case.data.assign(everything=0)
    nested = {name: f"0 + C({name})" for _, name in bars[:-1]}
    for depth in range(len(inner)):
        data[f"level{depth}"] = data.groupby([outer, *inner[: depth + 1]], observed=True).ngroup()
        nested[f"level{depth}"] = f"0 + C(level{depth})"
    if any(data.groupby(name, observed=True)[outer].nunique().max() > 1 for name in nested):
        # Crossed terms can be written only as components of one group that holds every row.
        nested[outer], outer, slopes = f"0 + C({outer})", "everything", "0"
    else:
        slopes = bars[-1][0]
    for name in nested:
        data[name] = pd.factorize(data[name])[0]

    def fit() -> float:
        model = mixedlm(fixed, data, groups=outer, re_formula=slopes, vc_formula=nested or None)
        result = model.fit(reml=False)
        assert len(result.fe_params) == len(result.bse_fe)
        return result.llf

    return fit


PYTHON_PEERS = {"statsmodels": _statsmodels, "lme-python": _lme_python, "mixedlm": _mixedlm}


def _run_peer(peer: str, case: Case, budget: float, pipe: Any) -> None:
    warnings.simplefilter("ignore")
    try:
        fit = PYTHON_PEERS[peer](case)
        pipe.send(None)
        pipe.send(Timing(*median_seconds(fit, budget)))
    except BaseException as error:
        pipe.send(Timing(None, failure=type(error).__name__))


def time_peer(peer: str, case: Case, budget: float = 1.0, limit: float = PEER_LIMIT) -> Timing:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run_peer, args=(peer, case, budget, theirs))
    process.start()
    theirs.close()
    try:
        # The first message says that the peer is loaded, and starts its clock.
        return ours.recv() or (ours.recv() if ours.poll(limit) else Timing(None, failure=f"over {limit:g} s"))
    except EOFError:
        return Timing(None, failure="crashed")
    finally:
        process.kill()
        process.join()


def print_timings(title: str, timings: dict[str, dict[str, Timing]]) -> None:
    """``timings`` is by case and then by tool, and holds "fitboth" and "lme4"."""
    rows = []
    for case, tools in timings.items():
        for tool, (seconds, loglik, failure) in tools.items():
            if seconds is None or loglik is None:
                rows.append((case, tool, failure, "", "", ""))
                continue
            ratio, short = seconds / tools["fitboth"].seconds, tools["lme4"].loglik - loglik
            rows.append((case, tool, f"{seconds:.3g}", f"{ratio:.1f}", f"{loglik:.4f}", f"{short:.2g}"))
    print_table(title, ("Case", "Tool", "Seconds", "Times ours", "Log-likelihood", "Below lme4"), rows)


def speed_goals(timings: dict[str, dict[str, Timing]], mean: float) -> tuple[list[Goal], list[float]]:
    """The goals that linear and generalised models share, and each case's ratio to lme4."""
    ratios = [tools["lme4"].seconds / tools["fitboth"].seconds for tools in timings.values()]
    peers = [
        timing.seconds / tools["fitboth"].seconds
        for tools in timings.values()
        for tool, timing in tools.items()
        if tool not in ("fitboth", "lme4") and timing.seconds is not None
    ]
    goals = [
        Goal("Geometric mean, times lme4", geometric_mean(ratios), mean),
        Goal("Nearest peer on any case, times ours", min(peers, default=float("nan")), 1),
    ]
    return goals, ratios
