"""Generalised models on data that ship with R packages, natively and in R."""

import warnings
from typing import NamedTuple

import pytest

import fitboth as fb
from support.live_r import r_dataset

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::fitboth.FitbothWarning")]


class Case(NamedTuple):
    source: str
    formula: str
    options: dict
    #: Whether lme4's defaults are too rough for the tolerances, so that a third opinion must settle it.
    rough: bool = False

    def __str__(self):
        return " ".join([f"{self.source}: {self.formula}", *map(str, self.options.values())])

    def fit(self, engine):
        data = r_dataset(*reversed(self.source.split("::")))
        if self.options.get("weights") == "w":
            data["w"] = 0.75 + data.index % 7 / 4
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fb.FitbothWarning)
            return fb.glmer(self.formula, data, engine=engine, **self.options)


def case(source, formula, family, rough=False, **options):
    return Case(source, formula, {"family": family, **options}, rough)


HERDS = "cbind(incidence, size - incidence) ~ period + (1 | herd)"
RATES = "incidence ~ period + offset(log(size)) + (1 | herd)"
SEIZURES = "y ~ lbase * trt + lage + V4 + (1 | subject)"
CONTRACEPTION = "use ~ age + urban + livch + (1 | district)"
TICKS = "TICKS ~ YEAR + I(cHEIGHT/100) + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION)"
CHICKS = "SiblingNegotiation ~ FoodTreatment + offset(logBroodSize) + (1 | Nest)"

LME4 = [
    case("lme4::cbpp", HERDS, "binomial", rough=True),
    case("lme4::cbpp", HERDS, "binomial", nagq=0),
    case("lme4::cbpp", HERDS, "binomial", nagq=2),
    case("lme4::cbpp", HERDS, "binomial", nagq=9),
    case("lme4::cbpp", HERDS, "binomial", link="probit"),
    case("lme4::cbpp", HERDS, "binomial", link="probit", nagq=0),
    case("lme4::cbpp", HERDS, "binomial", link="cloglog"),
    case("lme4::cbpp", HERDS, "binomial", link="cloglog", nagq=25),
    case("lme4::cbpp", HERDS, "binomial", weights="w", nagq=5),
    case("lme4::cbpp", HERDS + " + (1 | herd:period)", "binomial"),
    case("lme4::cbpp", "I(incidence / size) ~ period + (1 | herd)", "binomial", weights="size", nagq=7),
    case("lme4::cbpp", HERDS.replace("period", "(1 | period)"), "binomial"),
    case("lme4::cbpp", HERDS.replace("period", "0"), "binomial"),
    case("lme4::cbpp", HERDS, "binomial", contrasts={"period": "sum"}, link="probit"),
    case("lme4::cbpp", RATES, "poisson", rough=True),
    case("lme4::cbpp", RATES, "poisson", nagq=0),
    case("lme4::cbpp", RATES, "poisson", nagq=9, reference={"period": "4"}),
    case("lme4::cbpp", RATES, "poisson", rough=True, weights="w"),
    case("lme4::cbpp", RATES, "negative_binomial"),
    case("lme4::cbpp", RATES, "negative_binomial", nagq=0),
    case("lme4::cbpp", "incidence ~ offset(log(size)) + (1 | herd)", "negative_binomial", nagq=4),
    case("MASS::bacteria", "y ~ trt + I(week > 2) + (1 | ID)", "binomial"),
    case("MASS::bacteria", "y ~ trt + I(week > 2) + (1 | ID)", "binomial", nagq=15),
    case("MASS::bacteria", "y ~ week + (1 | ID)", "binomial", link="probit", weights="w"),
    case("MASS::bacteria", "y ~ week + (week | ID)", "binomial", rough=True),
    case("MASS::bacteria", 'I(y == "n") ~ week + (0 + week | ID)', "binomial", nagq=5),
    case("MASS::epil", SEIZURES, "poisson"),
    case("MASS::epil", "y ~ lbase + scale(period) + (scale(period) | subject)", "poisson"),
    case("MASS::epil", "y ~ lbase + scale(period) + (scale(period) || subject)", "poisson"),
    case("MASS::epil", "y ~ lbase + (1 | subject) + (1 | period)", "poisson", nagq=0),
    case("mlmRev::Mmmec", "deaths ~ uvb + offset(log(expected)) + (1 | nation/region)", "poisson"),
    case("mlmRev::Contraception", "use ~ urban + (urban | district)", "binomial"),
    case("glmmTMB::Owls", CHICKS, "poisson"),
    case("glmmTMB::Salamanders", "count ~ mined + (1 | site) + (1 | spp)", "poisson"),
    case("lme4::grouseticks", TICKS, "poisson"),
]
GLMMTMB = [
    case("lme4::sleepstudy", "Reaction ~ Days + (Days | Subject)", "gamma", link="log"),
    case("lme4::sleepstudy", "Reaction ~ Days + (Days | Subject)", "gamma"),
    case("lme4::Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)", "gamma", link="log", weights="w"),
    case("lme4::Pastes", "strength ~ 1 + (1 | batch/cask)", "gamma"),
]
SLOW = [
    case("mlmRev::Contraception", CONTRACEPTION, "binomial"),
    case("mlmRev::Contraception", CONTRACEPTION, "binomial", link="cloglog", nagq=9),
    case("lme4::VerbAgg", "r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item)", "binomial"),
    case(
        "lme4::VerbAgg", "r2 ~ btype + mode + (mode | id) + (1 | item)", "binomial", rough=True, link="probit"
    ),
    case("mlmRev::guImmun", "immun ~ kid2p + rural + pcInd81 + (1 | comm/mom)", "binomial"),
    case("MASS::OME", "cbind(Correct, Trials - Correct) ~ Age + Loud + Noise + (1 | ID)", "binomial"),
    case("MASS::epil", SEIZURES, "negative_binomial"),
    case("lme4::grouseticks", "TICKS ~ YEAR + HEIGHT + (1 | BROOD) + (1 | LOCATION)", "poisson", rough=True),
    case("lme4::grouseticks", "TICKS ~ YEAR + I(cHEIGHT/100) + (1 | LOCATION/BROOD)", "negative_binomial"),
    case("lme4::Arabidopsis", "total.fruits ~ factor(nutrient) * amd + (1 | popu/gen)", "poisson"),
    case("glmmTMB::Owls", CHICKS, "negative_binomial"),
    case("glmmTMB::Salamanders", "count ~ spp + mined + (1 | site)", "negative_binomial"),
    case("lme4::cake", "angle ~ recipe + temp + (1 | replicate/recipe)", "gamma", link="log"),
    case("lme4::cake", "angle ~ temp + (1 | replicate) + (1 | recipe)", "gamma", link="log"),
    case("nlme::Orthodont", "distance ~ age + Sex + (age || Subject)", "gamma"),
]


@pytest.mark.parametrize(
    "model", [*LME4, *GLMMTMB, *(pytest.param(model, marks=pytest.mark.long) for model in SLOW)], ids=str
)
def test_native_agrees_with_r(model):
    native, r = model.fit("native"), model.fit("r")
    report = fb.check(native, r)
    assert native.converged
    assert ("glmmTMB" in r.versions) == (model.options["family"] == "gamma")
    gaps = (
        abs(native.loglik - r.loglik),
        ((native.fixef - r.fixef) / r.se).abs(),
        (native.se / r.se - 1).abs(),
    )
    print(f"\n{model}: {report.verdict}, {gaps[0]:.1e}, {gaps[1].max():.1e}, {gaps[2].max():.1e}")
    if model.rough:
        assert report.verdict == "reference-short", report
        assert "agrees with the native fit" in report.explanation
    else:
        assert report.verdict == "match", report
        assert gaps[0] < 0.002
        assert (gaps[1] < 0.01).all()
        assert (gaps[2] < 0.01).all()
