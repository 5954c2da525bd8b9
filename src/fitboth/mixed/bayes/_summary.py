"""A posterior, printed with its priors and diagnostics."""

from typing import TYPE_CHECKING

import pandas as pd

from fitboth.mixed._summary import describe_groups, describe_model
from fitboth.report._document import Document, Table, bullet_list, format_column, format_number

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

_STATISTICS = {"mean": "Mean", "sd": "SD", "lower": "2.5%", "median": "Median", "upper": "97.5%"}


def summarise_posterior(fit: "MixedFit") -> Document:
    posterior, count = fit.posterior, len(fit._estimates.names)
    assert posterior is not None
    chains, draws = next(iter(posterior.draws.values())).shape
    thinned = f", one in every {posterior.thin}" if posterior.thin > 1 else ""
    return Document(
        f"{'Linear' if fit.spec.linear else 'Generalised linear'} mixed model sampled by JAGS",
        describe_model(fit),
        f"Chains: {chains} of {draws} draws{thinned}, after a burn-in of {posterior.burn_in}",
        _table(posterior.table.iloc[count:], "Random effects and residuals:"),
        describe_groups(fit),
        _table(posterior.table.iloc[:count], "Fixed effects:") if count else "No fixed effects.",
        Table(("", "Prior", "Source"), list(posterior.priors.itertuples()), "Priors:", left=(0, 1, 2)),
        bullet_list("Warnings:", fit.warnings),
        bullet_list("Notes:", fit.notes),
    )


def _table(table: pd.DataFrame, title: str) -> Table:
    rows = []
    for name, row in table.iterrows():
        figures = format_column([row[key] for key in _STATISTICS], 3)
        size = min(row["ess_bulk"], row["ess_tail"])
        rows.append([str(name), *figures, f"{row['rhat']:.3f}", f"{size:.0f}", format_number(row["mcse"], 2)])
    return Table(("", *_STATISTICS.values(), "R-hat", "ESS", "MCSE"), rows, title)
