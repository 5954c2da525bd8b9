"""The options that describe a mixed model, for ``fit`` and ``check``."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from fitboth.cli._options import name_value_pairs
from fitboth.errors import InputError


def _text(flag: str, help: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(flag, help=help, metavar=metavar)


@dataclass(frozen=True)
class ModelOptions:
    ml: Annotated[bool | None, typer.Option("--ml/--reml", help="Default: REML for a linear model.")] = None
    weights: Annotated[str | None, _text("--weights", "Prior weights.")] = None
    offset: Annotated[str | None, _text("--offset", "A term with a coefficient of one.")] = None
    variance_by: Annotated[str | None, _text("--variance-by", "A residual variance for each level.")] = None
    known_variance: Annotated[str | None, _text("--known-variance", "Each row's known variance.")] = None
    contrast: Annotated[
        list[str] | None, _text("--contrast", "treatment, sum, helmert or poly. Repeatable.", "COLUMN=NAME")
    ] = None
    reference: Annotated[
        list[str] | None, _text("--reference", "A first level. Repeatable.", "COLUMN=LEVEL")
    ] = None
    family: Annotated[
        str | None, _text("--family", "binomial, poisson, negative_binomial or gamma.", "NAME")
    ] = None
    link: Annotated[str | None, _text("--link", "Default: the family's usual link.", "NAME")] = None
    nagq: Annotated[int | None, _text("--nagq", "Quadrature points. Default: 1, Laplace.", "N")] = None

    def fit(self, formula: str, data: Any, **engine_options: Any) -> Any:
        from fitboth import mixed

        shared = {
            "weights": self.weights,
            "offset": self.offset,
            "contrasts": name_value_pairs("--contrast", self.contrast),
            "reference": name_value_pairs("--reference", self.reference),
            **engine_options,
        }
        if self.family in (None, "gaussian"):
            if self.link is not None or self.nagq is not None:
                raise InputError(
                    "--link and --nagq belong to generalised models. Add --family, or leave them out."
                )
            return mixed.lmer(
                formula,
                data,
                reml=not self.ml,
                variance_by=self.variance_by,
                known_variance=self.known_variance,
                **shared,
            )
        if self.ml is False or self.variance_by or self.known_variance:
            raise InputError(
                "--reml, --variance-by and --known-variance belong to linear models. Leave out --family."
            )
        nagq = 1 if self.nagq is None else self.nagq
        return mixed.glmer(formula, data, family=self.family, link=self.link, nagq=nagq, **shared)


@dataclass(frozen=True)
class SamplingOptions:
    prior: Annotated[
        list[str] | None, _text("--prior", "JAGS: replace a prior. Repeatable.", "NAME=PRIOR")
    ] = None
    chains: Annotated[int | None, _text("--chains", "JAGS: the number of chains.", "N")] = None
    draws: Annotated[int | None, _text("--draws", "JAGS: draws kept from each chain.", "N")] = None
    burn_in: Annotated[int | None, _text("--burn-in", "JAGS: draws discarded first.", "N")] = None
    seed: Annotated[int | None, _text("--seed", "JAGS: makes the run repeatable.", "N")] = None

    def given(self) -> dict[str, Any]:
        options = {**vars(self), "priors": name_value_pairs("--prior", self.prior) or None}
        return {name: value for name, value in options.items() if value is not None and name != "prior"}
