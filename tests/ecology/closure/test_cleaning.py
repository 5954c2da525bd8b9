import numpy as np
import pandas as pd
import pytest

from fitboth.ecology import closure
from fitboth.ecology.closure import _cleaning
from support.live_r import r_eval

pytestmark = pytest.mark.filterwarnings("ignore::fitboth.errors.FitbothWarning")

IN_R = """
d <- as.data.frame(d)
d$f <- if (logged) log(d$y) else d$y
d <- do.call(rbind, lapply(split(d, d$Island), function(own) {
  month <- relevel(factor(own$Month), names(which.max(table(own$Month))))
  fit <- lm(own$f ~ factor(own$Year) + month)
  own$f <- own$f - c(0, tail(coef(fit), nlevels(month) - 1))[as.integer(month)]
  by <- if (method == "M1") own$Year else rep(1, nrow(own))
  own[abs(resid(fit) - ave(resid(fit), by)) <= 3 * ave(resid(fit), by, FUN = sd), ]
}))
d$y <- if (logged) exp(d$f) else d$f
trimmed <- function(y) tail(sort(y), length(y) - round(trim * length(y)))
cells <- lapply(split(d$y, list(d$Year, d$Island)), trimmed)
list(n = unname(lengths(cells)), mean = unname(sapply(cells, mean)), sd = unname(sapply(cells, sd)))
"""


@pytest.mark.r
@pytest.mark.parametrize(
    ("kind", "method", "trim"), [("condition", "M1", 0), ("foraging", "M2", 0), ("growth", "M2", 0.125)]
)
def test_cleaning_matches_rs_linear_model(simulate, kind, method, trim):
    data = simulate(birds=20).sample(frac=0.9, random_state=1)
    data["y"] = data["Condition"] + 0.3 * np.random.default_rng(1).standard_t(2, len(data)).clip(-3, 9)
    data["y"] = np.exp(data["y"]) if kind == "foraging" else data["y"]
    options = {"kind": kind, "outliers": method, "trim": trim, "approaches": "A3", "engine": "native"}
    result = closure.analyse(data, "y", **options)
    columns = {name: data[name].to_numpy() for name in ("y", "Year", "Month")} | {
        "Island": list(data["Island"])
    }
    expected = pd.DataFrame(
        r_eval(IN_R, d=columns, logged=kind == "foraging", method=method, trim=float(trim))
    )
    assert result.removed["outliers"].min() > 0
    assert result.annual[["n", "mean", "sd"]].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-10)
    spread, freedom = expected["sd"] / (1 if kind == "condition" else expected["mean"]), expected["n"] - 1
    for column, rows in (("pooled_sd", slice(None)), ("island_sd", slice(12, None))):
        pooled = np.sqrt(np.average(spread[rows] ** 2, weights=freedom[rows]))
        assert result.annual[column][rows].to_numpy() == pytest.approx(pooled)


def test_the_papers_table_1_needs_twelve_percent():
    sizes = [14, 70, 45, 19, 126, 70, 30, 50, 88, 54, 80, 75, 39]
    not_positive = [0, 1, 0, 1, 0, 7, 4, 1, 0, 0, 0, 0, 1]
    values = np.concatenate([np.arange(1.0, n + 1) - k for n, k in zip(sizes, not_positive, strict=True)])
    cells = np.repeat(np.arange(13), sizes)
    assert _cleaning.least_share(values, cells) == 0.12
    assert _cleaning.lowest(values, cells, 0.12)[cells == 6].sum() == 4


@pytest.mark.parametrize("seed", range(5))
def test_every_row_is_accounted_for_in_any_order(simulate, seed):
    data, rng = simulate(seed), np.random.default_rng(seed)
    data["Condition"] += 0.2 * rng.standard_t(2, len(data))
    for column in ("Condition", "Island", "Month", "Closure", "Year"):
        data[column] = data[column].mask(rng.random(len(data)) < 0.02)
    options = {"trim": 0.1, "first_year": 2006, "trip": "Trip", "approaches": "main", "engine": "native"}
    result = closure.analyse(data, **options)
    totals = result.removed.drop(columns="island").groupby("data").sum()
    assert (totals["rows"] == len(data)).all() and (
        totals.drop(columns="rows").sum(axis=1) == len(data)
    ).all()
    assert (totals["missing"] == len(data) - len(data.dropna())).all() and (totals.max() > 0).all()
    assert totals["used"]["cleaned"] == result.fits["D3"].nobs
    shuffled = closure.analyse(data.sample(frac=1, random_state=seed), **options)
    assert shuffled.table["effect"].to_numpy() == pytest.approx(result.table["effect"], abs=1e-6)


def test_month_standardisation_removes_a_bias_from_sampling_late_in_open_years(east_coast):
    late = (east_coast["Closure"] == "O") & (east_coast["Bird"] > 2)
    moved = east_coast.assign(
        Month=east_coast["Month"].mask(late, 12), Condition=east_coast["Condition"] + 5 * late
    )
    table = closure.analyse(moved, approaches=["A1", "A1.5"], engine="native").table.set_index(
        ["approach", "island"]
    )
    assert table["effect"]["A1", "Bird"] > 3 and abs(table["effect"]["A1.5", "Bird"]) < 0.2
