import matplotlib.pyplot as plt
import numpy as np
import pytest

import fitboth as fb
from support.after_fit import assert_close, native, trial


@pytest.fixture(autouse=True)
def closed_afterwards():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return native("y ~ a + x + (x | g) + (1 | h)", trial())


def drawn_intervals(ax):
    labels = [label.get_text() for label in ax.get_yticklabels()]
    return labels, [segment[:, 0] for segment in ax.collections[0].get_segments()]


def test_residual_plots_show_the_residuals(fit):
    assert_close(fit.plot("residuals").lines[0].get_xydata().T, [fit.fitted, fit.residuals / fit.sigma])
    assert_close(fit.plot(kind="qq").lines[0].get_ydata(), np.sort(fit.residuals) / fit.sigma)


def test_intervals_stand_beside_their_own_labels(fit):
    labels, limits = drawn_intervals(fit.plot("coefficients"))
    assert labels == ["ahigh", "alow", "x"]
    assert_close(limits, fit.coefficients().loc[labels, ["lower", "upper"]])
    panels = fit.plot("groups").axes
    assert [ax.get_title() for ax in panels] == ["(Intercept) | g", "x | g", "(Intercept) | h"]
    labels, limits = drawn_intervals(panels[1])
    assert_close(np.mean(limits, axis=1), fit.ranef["g"].loc[labels, "x"])
    pairs = fit.marginal_means("a").pairs()
    labels, limits = drawn_intervals(pairs.plot())
    assert_close(limits, pairs.table.set_index("contrast").loc[labels, ["lower", "upper"]])


def test_a_given_axes_is_drawn_on(fit):
    ax = plt.subplots()[1]
    assert fit.plot("groups", group="h", ax=ax) is ax and len(drawn_intervals(ax)[0]) == 6


@pytest.mark.parametrize(
    ("formula", "family"), [("count ~ b + (1 | g)", "poisson"), ("y ~ 0 + (1 | g)", None)]
)
def test_the_overview_draws_any_labels(formula, family):
    data = trial().replace({"g01": r"$\oops$", "q": "$_$"})
    figure = native(formula, data, family=family).plot()
    figure.draw_without_rendering()
    assert len(figure.axes) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "box"}, "kind cannot be"),
        ({"group": "G"}, "Did you mean 'g'"),
        ({"kind": "qq", "group": "g"}, "has no group"),
        ({"ax": object()}, "its own figure"),
    ],
)
def test_bad_arguments_are_named(fit, options, message):
    with pytest.raises(fb.InputError, match=message):
        fit.plot(**options)
