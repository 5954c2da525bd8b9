"""A closure analysis as text."""

import math

import pandas as pd

from fitboth.ecology.closure._result import ClosureAnalysis
from fitboth.ecology.closure._versions import REASONS
from fitboth.report._document import Document, Table, bullet_list, format_number


def summarise(result: ClosureAnalysis) -> Document:
    singular = result.models["approach"][result.models["singular"]].tolist()
    notes = [f"A variance is zero in {', '.join(singular)}; the effects are still valid."] * bool(singular)
    return Document(
        f"Closure experiment: the effect of fishing on {result.spec.response}",
        _settings(result),
        _effects(result, result.table, ["approach"], "Effects, open less closed, with intervals of 2 se:"),
        _variances(result),
        _tests(result.tests),
        _effects(result, result.sensitivities, ["sensitivity", "approach", "variant"], "Sensitivities:"),
        _removed(result.removed),
        bullet_list("Warnings:", result.warnings),
        bullet_list("Notes:", [*result.notes, *notes]),
    )


def _settings(result: ClosureAnalysis) -> str:
    spec = result.spec
    method = (
        "posterior means and SDs" if result.provenance.engine == "jags" else "REML" if spec.reml else "ML"
    )
    lines = [f"Kind: {spec.kind}; transform: {spec.transform}; method: {method}"]
    if not spec.annual:
        lines[0] += f"; outliers: {spec.outliers}; trimmed: {100 * (spec.trim or 0):g}%"
    if result.factor is None:
        lines.append("There is no conversion to population growth rate. For one, give a kind or a factor.")
    else:
        lines.append(
            f"Change in annual population growth rate = {result.factor:.3g} × effect. An effect below "
            f"{result.critical_effect:.3g} lowers it by over {100 * spec.threshold:g}%, and is marked *."
        )
    return "\n".join(lines)


def _effects(result: ClosureAnalysis, table: pd.DataFrame, labels: list[str], title: str) -> Table | None:
    if table.empty:
        return None
    header = [*map(str.capitalize, labels), "Island", "Effect", "se", "Lower", "Upper"]
    decimals = max(0, 2 - math.floor(math.log10(table["se"].min())))
    rows = []
    for row in table.to_dict("records"):
        cells = [str(row[name]) for name in (*labels, "island")]
        cells += [f"{row[name]:.{decimals}f}" for name in ("effect", "se", "lower", "upper")]
        if result.factor is not None:
            cells += [f"{100 * row[name]:.2f}" for name in ("change", "change_lower", "change_upper")]
            cells.append("*" if row["meaningful"] else "")
        rows.append(cells)
    header += [] if result.factor is None else ["Change %", "Lower %", "Upper %", ""]
    return Table(header, rows, title, left=range(len(labels) + 1))


def _variances(result: ClosureAnalysis) -> Table:
    rows = []
    for name, own in result.variances.groupby("approach", sort=False):
        parts = [
            f"{row.component} {row.sd:.3g} ({row.se:.2g})"
            if math.isfinite(row.se)
            else f"{row.component} {row.sd:.2g}"
            for row in own.itertuples()
        ]
        fit = result.fits[name]
        rows.append(
            [name, str(fit.nobs), "" if math.isnan(fit.loglik) else f"{fit.loglik:.2f}", ", ".join(parts)]
        )
    return Table(("Approach", "Rows", "logLik", "SDs (se)"), rows, "Models:", left=(0, 3))


def _tests(tests: pd.DataFrame) -> Table | None:
    rows = [
        (row.unnested, row.nested, f"{row.chisq:.2f}", str(row.df), format_number(row.p, 2), row.preferred)
        for row in tests.itertuples()
    ]
    header = ("Unnested", "Nested", "Chisq", "Df", "p", "Preferred")
    return Table(header, rows, "Likelihood-ratio tests, by ML:", left=(0, 1, 5)) if rows else None


def _removed(removed: pd.DataFrame) -> Table:
    shown = removed.drop(columns=[reason for reason in REASONS if not removed[reason].any()])
    return Table.from_frame(
        shown.rename(columns=lambda name: name.replace("_", " ").capitalize()), "Rows removed:"
    )
