"""How often the 95% intervals hold the truth. Run with -s to see the figures."""

import numpy as np
import pytest

from support.trends import fit, simulate

_LONG = pytest.mark.long


@pytest.mark.parametrize(
    ("series", "years", "b", "q", "r"),
    [
        (400, 30, 1, 0.01, 0.04),
        pytest.param(2000, 15, 1, 0.01, 0.04, marks=_LONG),
        pytest.param(2000, 30, 1, 0.01, 0.04, marks=_LONG),
        pytest.param(2000, 30, 1, 0.04, 0.01, marks=_LONG),
        pytest.param(2000, 30, 0.7, 0.04, 0.04, marks=_LONG),
    ],
)
def test_intervals_cover_the_truth(series, years, b, q, r):
    truth, observed = simulate(1, series, years + 5, b, q, r)
    observed = observed.iloc[:years].dropna(axis=1, subset=observed.index[years - 1])
    batch = fit(observed, model="drift" if b == 1 else "gompertz")
    truth, table = truth[observed.columns].to_numpy().T, batch.table

    def share(values, lower, upper):
        return np.mean((np.asarray(lower) <= values) & (values <= np.asarray(upper)))

    parameters = {"u": -0.02, "q": q, "r": r} if b == 1 else {"b": b, "q": q, "r": r}
    shares = {
        name: share(value, table[f"{name}_lower"], table[f"{name}_upper"])
        for name, value in parameters.items()
    }
    shares["abundance"] = share(
        np.exp(truth[:, :years].ravel()), batch.states["lower"], batch.states["upper"]
    )
    growth = np.diff(truth[:, :years]).ravel()
    shares["growth"] = share(growth, batch.growth["lower"], batch.growth["upper"])
    ahead = np.array(
        [batch[name].forecast(5).iloc[-1][["lower", "upper"]] for name in table.index[: series // 4]]
    )
    shares["forecast"] = share(np.exp(truth[: len(ahead), -1]), *ahead.T)
    naive = np.mean(np.abs(batch.growth["growth"] - growth) < 1.96 * batch.growth["conditional_se"])
    print(
        years, b, q, r, len(table), {name: f"{value:.3f}" for name, value in shares.items()}, f"{naive:.3f}"
    )
    assert min(shares.values()) > 0.88
    assert shares["growth"] < 0.99
    assert naive < shares["growth"] - 0.2
