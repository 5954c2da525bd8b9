"""The West Coast chick condition results of the island closure paper, on all three engines."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from fitboth import datasets
from fitboth.ecology import closure
from fitboth.errors import EngineUnavailableError, FitbothWarning
from fitboth.mixed._component_errors import joint_se
from fitboth.parity import Tolerances
from fitboth.published._reproduction import Claim, Reproduction, reproduction
from fitboth.results._provenance import record

TITLE = "Island closure experiment: chick condition on the West Coast"
_SOURCE = "Ross-Gillespie and Butterworth (2021), Re-analysis of the island closure experiment results"
_FILE = "island_closure/CC_disagg_data.rdata"
_ISLANDS = {"DI": "Dassen", "RI": "Robben"}
_ENGINES = {"R": "r", "native": "native", "JAGS": "jags"}
#: The main text rounds Appendix B's 0.108.
_FACTOR = 0.11
_HALF_A_DIGIT = 0.0005

Sides = Mapping[str, closure.ClosureAnalysis]

#: Each island's effect and se; their mean se; the SDs from the finest grouping to the residual, each with
#: its se after a slash if one is printed; and the SD of the residuals themselves.
_TABLE_6A = {
    "A1": "-0.018 0.035 -0.083 0.035 0.035 0.016/0.031 0.055/0.012 0.055",
    "A2": "-0.018 0.034 -0.083 0.043 0.039 0.016 0.048 0.062 0.055",
    "A1+N": "-0.019 0.035 -0.085 0.035 0.035 0.016/0.031 0.052/0.013 0.055",
    "A2+N": "-0.019 0.035 -0.085 0.036 0.035 0.016/0.031 0.052/0.013 0.055",
    "D0_unnest": "-0.033 0.032 -0.068 0.038 0.035 0.151 0.385 0.382",
    "D1_unnest": "-0.019 0.035 -0.085 0.035 0.035 0.055 0.408 0.407",
    "D0": "-0.032 0.034 -0.069 0.040 0.037 0.149 0.000 0.023 0.385 0.382",
    "D1": "-0.019 0.035 -0.085 0.035 0.035 0.052 0.016 0.408 0.407",
    "D0+uneqvar": "-0.032 0.034 -0.069 0.040 0.037 0.149 0.000 0.023 0.381 0.388 0.382",
    "D1+uneqvar": "-0.019 0.035 -0.085 0.035 0.035 0.052 0.016 0.404 0.411 0.407",
}
#: For Dassen and Robben: the change in growth rate, its se, and its limits. After a slash stands what we get
#: where that is known to differ.
_TABLE_4A = {
    "A1": ("-0.002 0.004 -0.010 0.006", "-0.009 0.004 -0.017 -0.001"),
    "A1.5": ("-0.001 0.004 -0.009 0.007", "-0.008 0.004 -0.016 0.000"),
    "A2": ("0.001 0.004 -0.007 0.008", "-0.009 0.004 -0.017 -0.002"),
    "A3": ("0.001 0.004 -0.007 0.008", "-0.009 0.004 -0.017 -0.002"),
    "D0": ("-0.002 0.004 -0.010 0.006", "-0.009 0.004 -0.017 -0.002"),
    "D1": ("-0.002 0.004 -0.010 0.006", "-0.009 0.004 -0.017 -0.002"),
    "D2": ("0.001 0.004 -0.006/-0.0069 0.009/0.0083", "-0.009 0.004 -0.017 -0.002"),
    "D3": (
        "0.000/0.0007 0.004 -0.008/-0.0069 0.007/0.0083",
        "-0.010/-0.0092 0.004 -0.018/-0.0169 -0.003/-0.0016",
    ),
}
_TABLE_7A = {
    ("A2", "ML"): ("0.001 0.004", "-0.009 0.004"),
    ("A2", "REML"): ("0.001 0.004", "-0.009 0.004"),
    ("D3", "ML"): ("-0.001/0.0007 0.004", "-0.010/-0.0092 0.004"),
    ("D3", "REML"): ("-0.002/0.0007 0.004", "-0.009 0.004"),
}
_TABLE_8 = {"D0": "-5299.5 -5299.2 0.78", "D1": "-5762.1 -5762.0 0.80"}
_CHANGES = {"change": "change", "change_se": "se", "change_lower": "lower", "change_upper": "upper"}
_REASONS = {
    "A2": "The printed mean is that of the two standard errors after rounding, 0.034 and 0.043.",
    "D2": (
        "D2's limits for Dassen are printed 0.001 above ours, though its estimate and se agree. The paper's "
        "A2 and A3, on the same cleaned records, have our limits. We have not found the cause."
    ),
    "D3": (
        "The paper's D3 does not follow from its description, and it prints two values for one Dassen fit "
        "(0.000 in Table 4a, -0.001 in Table 7a). With hundreds of records a year D3 all but equals A3."
    ),
}
_NOTES = (
    "Table 6a's standard errors follow each row's program. Where the variance is by island they include "
    "nlme's factor √(n / (n − 4)), and in the +N rows ADMB's allowance for the uncertain variances. "
    "`fitboth closure` prints them without either.",
    "Table 8's log-likelihoods have one decimal, padded there with a zero.",
)


def run(*, seed: int, threads: int | None, progress: bool | None) -> Reproduction:
    chicks = datasets.load(_FILE)
    sides, unavailable = {}, {}
    for side, engine in _ENGINES.items():
        options: dict[str, Any] = {"seed": seed, "progress": progress} if engine == "jags" else {}
        try:
            with warnings.catch_warnings():
                # They are repeated in the notes.
                warnings.simplefilter("ignore", FitbothWarning)
                sides[side] = closure.analyse(chicks, factor=_FACTOR, engine=engine, **options)
        except EngineUnavailableError as error:
            unavailable[side] = str(error)
    notes = [*_NOTES, *(f"From {side}: {text}" for side, result in sides.items() for text in result.warnings)]
    if "JAGS" in sides:
        ratios = sides["JAGS"].table["se"] / sides["native"].table["se"]
        notes.append(
            "JAGS gives posterior means of effects, allowed a quarter of a standard error, and medians of "
            "SDs, allowed half their 95% interval. Its posterior SDs are no standard errors: with 11 years "
            f"they are {ratios.min():.2f} to {ratios.max():.2f} times as large."
        )
    versions = {name: text for result in sides.values() for name, text in result.provenance.versions.items()}
    provenance = record(
        ", ".join(sides), data=chicks, seed=seed if "JAGS" in sides else None, versions=versions
    )
    return reproduction(
        "island-closure", TITLE, _SOURCE, claims(sides), provenance, notes, unavailable=unavailable
    )


def claims(sides: Sides) -> list[Claim]:
    found = [
        claim for name, printed in _TABLE_6A.items() for claim in _table_6a(sides, name, printed.split())
    ]
    for name, printed in _TABLE_4A.items():
        rows = {side: _rows(result.table, approach=name) for side, result in sides.items()}
        found += _changes("Table 4a", name, name, printed, rows)
    for (name, method), printed in _TABLE_7A.items():
        rows = {
            side: _rows(result.sensitivities, approach=name, variant=method) for side, result in sides.items()
        }
        # A posterior integrates over the coefficients, as REML does.
        if "JAGS" in sides and method == "REML":
            rows["JAGS"] = _rows(sides["JAGS"].table, approach=name)
        found += _changes(
            "Table 7a", name, f"{name} by {method}", printed, {s: r for s, r in rows.items() if r}
        )
    for name, text in _TABLE_8.items():
        tests = {side: _rows(result.tests, nested=f"appendix:{name}") for side, result in sides.items()}
        labels = {
            "loglik_unnested": f"{name}_unnest: logLik",
            "loglik_nested": f"{name}: logLik",
            "p": f"{name}: p",
        }
        for (column, label), figure in zip(labels.items(), text.split(), strict=True):
            values = {side: test[0][column] for side, test in tests.items() if test}
            found.append(Claim(label, figure, values, section="Appendix A, Table 8"))
    return found + _appendix_b()


def _rows(table: Any, **wanted: str) -> list[dict[str, Any]]:
    return [row for row in table.to_dict("records") if wanted.items() <= row.items()]


def _near(se: float) -> dict[str, float]:
    return {"JAGS": _HALF_A_DIGIT + Tolerances().posterior * se}


def _printed_se(result: closure.ClosureAnalysis, key: str) -> list[float]:
    fit, se = result.fits[key], [row["se"] for row in _rows(result.table, approach=key)]
    if fit.spec.known_variance:
        return list(joint_se(fit)[-len(se) :])
    return (
        [value * math.sqrt(fit.nobs / (fit.nobs - len(fit.fixef))) for value in se]
        if fit.spec.variance_by
        else se
    )


def _table_6a(sides: Sides, name: str, printed: list[str]) -> Iterator[Claim]:
    def claim(quantity: str, text: str, values: Mapping[str, float], tolerance: Any = None) -> Claim:
        return Claim(f"{name}: {quantity}", text, values, tolerance=tolerance, section="Appendix A, Table 6a")

    key = f"appendix:{name}"
    errors = {side: _printed_se(result, key) for side, result in sides.items() if side != "JAGS"}
    for i, (code, island) in enumerate(_ISLANDS.items()):
        effect, se = printed[2 * i : 2 * i + 2]
        values = {side: _rows(r.table, approach=key, island=code)[0]["effect"] for side, r in sides.items()}
        yield claim(f"{island} effect", effect, values, _near(float(se)))
        yield claim(f"{island} se", se, {side: pair[i] for side, pair in errors.items()})
    mean_se = claim("mean se", printed[4], {side: sum(pair) / 2 for side, pair in errors.items()})
    yield replace(mean_se, known_difference=_REASONS[name], expected="0.0382") if name == "A2" else mean_se
    variances = {side: _rows(result.variances, approach=key) for side, result in sides.items()}
    for i, text in enumerate(printed[5:-1]):
        (sd, _, se), rows = text.partition("/"), {side: own[i] for side, own in variances.items()}
        label, allowed = f"SD of {next(iter(rows.values()))['component']}", {}
        if "JAGS" in sides:
            posterior = sides["JAGS"].fits[key].posterior
            assert posterior is not None
            sampled = posterior.table.iloc[i - len(variances["JAGS"])]
            allowed["JAGS"] = _HALF_A_DIGIT + (sampled["upper"] - sampled["lower"]) / 2
        yield claim(label, sd, {side: row["sd"] for side, row in rows.items()}, allowed)
        if se:
            yield claim(f"se of {label}", se, {side: rows[side]["se"] for side in errors})
    spreads = {side: _rows(sides[side].models, approach=key)[0]["sd_of_residuals"] for side in errors}
    yield claim("SD of observed less fitted", printed[-1], spreads)


def _changes(
    section: str, name: str, label: str, printed: tuple[str, str], rows: Mapping[str, list[dict[str, Any]]]
) -> Iterator[Claim]:
    for i, (island, figures) in enumerate(zip(_ISLANDS.values(), printed, strict=True)):
        for (column, quantity), figure in zip(_CHANGES.items(), figures.split(), strict=False):
            text, _, ours = figure.partition("/")
            yield Claim(
                f"{label}: {island} {quantity}",
                text,
                {side: own[i][column] for side, own in rows.items() if side != "JAGS" or column == "change"},
                tolerance=_near(float(figures.split()[1])),
                known_difference=_REASONS[name] if ours else None,
                expected=ours or None,
                section=section,
            )


def _appendix_b() -> list[Claim]:
    steady, falling = closure.demography(), closure.demography(growth_rate=0.95)
    figures = [
        ("Adult survival", "0.867", steady.adult_survival),
        ("Growth rate per chick survival", "0.466", steady.per_chick_survival),
        ("Factor for condition", "0.108", steady.per_condition_unit),
        ("Critical effect on condition", "-0.092", -0.01 / steady.per_condition_unit),
        ("Adult survival, falling 5% a year", "0.819", falling.adult_survival),
        ("Factor for condition, falling 5% a year", "0.105", falling.per_condition_unit),
    ]
    return [
        *(Claim(name, text, {"native": value}, section="Appendix B") for name, text, value in figures),
        Claim(
            "Factor for logs",
            "0.094",
            {"native": steady.per_log_unit},
            known_difference="The paper's own figures give 0.466 × 0.204 = 0.095.",
            expected="0.095",
            section="Appendix B",
        ),
    ]
