"""The parity grid: linear mixed models on data that ship with lme4, nlme, mlmRev and metafor."""

import warnings
from typing import NamedTuple

import fitboth as fb
from support.live_r import r_dataset


class Case(NamedTuple):
    package: str
    dataset: str
    formula: str
    options: dict

    def __str__(self):
        return " ".join([f"{self.dataset}: {self.formula}", *map(str, self.options.values())])

    def data(self):
        data = r_dataset(self.dataset, self.package)
        if "w" in (self.options.get("weights"), self.options.get("known_variance")):
            data["w"] = 0.5 + data.index % 7 / 4
        return data

    def fit(self, engine, reml=True):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fb.FitbothWarning)
            return fb.lmer(self.formula, self.data(), reml=reml, engine=engine, **self.options)


def _cases(package, dataset, *formulas, **options):
    return [Case(package, dataset, formula, options) for formula in formulas]


#: Models that lme4 fits.
LME4_CASES = [
    *_cases("lme4", "Dyestuff", "Yield ~ 1 + (1 | Batch)"),
    *_cases("lme4", "Dyestuff2", "Yield ~ 1 + (1 | Batch)", "Yield ~ 0 + (1 | Batch)"),
    *_cases("lme4", "Pastes", "strength ~ 1 + (1 | batch/cask)", "strength ~ (1 | sample) + (1 | batch)"),
    *_cases("lme4", "Penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
    *_cases(
        "lme4",
        "sleepstudy",
        "Reaction ~ Days + (1 | Subject)",
        "Reaction ~ Days + (Days | Subject)",
        "Reaction ~ Days + (Days || Subject)",
        "Reaction ~ Days + (0 + Days | Subject)",
        "log(Reaction) ~ scale(Days) + (scale(Days) | Subject)",
        "Reaction ~ poly(Days, 2) + (poly(Days, 2) | Subject)",
        "sqrt(Reaction) ~ Days + I(Days^2) + (1 | Subject) + (1 | Days)",
        "Reaction ~ exp(Days/10) + offset(10 * Days) + (1 | Subject)",
    ),
    *_cases("lme4", "sleepstudy", "Reaction ~ Days + (Days | Subject)", weights="w"),
    *_cases("lme4", "sleepstudy", "Reaction ~ 1 + (1 | Subject)", offset="Days"),
    *_cases("lme4", "sleepstudy", "Reaction ~ factor(Days) + (1 | Subject)", reference={"Days": 4}),
    *_cases(
        "lme4",
        "cake",
        "angle ~ recipe * temperature + (1 | recipe:replicate)",
        "angle ~ recipe + temp + (1 | replicate/recipe)",
        "angle ~ temp %in% recipe + (1 | replicate)",
    ),
    *_cases("lme4", "cake", "angle ~ recipe * temp + (1 | replicate)", contrasts={"recipe": "sum"}),
    *_cases("lme4", "cake", "angle ~ recipe + temp + (1 | replicate)", contrasts={"recipe": "helmert"}),
    *_cases("lme4", "cake", "angle ~ temp + temperature + (1 | replicate)"),
    *_cases(
        "lme4",
        "Arabidopsis",
        "log(total.fruits + 1) ~ factor(nutrient) * amd + (1 | popu/gen)",
        "sqrt(total.fruits) ~ (amd + status + factor(rack))^2 + (amd | popu)",
    ),
    *_cases("lme4", "grouseticks", "sqrt(TICKS) ~ YEAR + cHEIGHT + (1 | LOCATION/BROOD)"),
    *_cases(
        "nlme",
        "Orthodont",
        "distance ~ age + (age | Subject)",
        "distance ~ age * Sex + (1 | Subject)",
        "distance ~ Sex/age - 1 + (I(age - 11) || Subject)",
    ),
    *_cases("nlme", "Orthodont", "distance ~ age + Sex + (1 | Subject)", reference={"Sex": "Female"}),
    *_cases(
        "nlme", "Oats", "yield ~ nitro + Variety + (1 | Block/Variety)", "yield ~ nitro + (nitro | Block)"
    ),
    *_cases("nlme", "Oats", "yield ~ factor(nitro) + (1 | Block/Variety)", contrasts={"nitro": "poly"}),
    *_cases(
        "nlme",
        "Machines",
        "score ~ Machine + (1 | Worker/Machine)",
        "score ~ Machine + (0 + Machine | Worker)",
    ),
    *_cases("nlme", "Rail", "travel ~ 1 + (1 | Rail)"),
    *_cases("nlme", "ergoStool", "effort ~ Type + (1 | Subject)", "effort ~ 1 + (1 | Type) + (1 | Subject)"),
    *_cases("nlme", "Pixel", "pixel ~ day + I(day^2) + (day | Dog) + (1 | Side:Dog)"),
    *_cases("nlme", "BodyWeight", "weight ~ Time * Diet + (Time | Rat)"),
    *_cases("nlme", "Oxide", "Thickness ~ Source + (1 | Lot/Wafer)"),
    *_cases("nlme", "Assay", "logDens ~ sample * dilut + (1 | Block:sample) + (1 | Block:dilut)"),
    *_cases("nlme", "Wafer", "current ~ voltage + I(voltage^2) + (voltage || Wafer/Site)"),
    *_cases("nlme", "RatPupWeight", "weight ~ Treatment + sex + Lsize + (1 | Litter)"),
    *_cases("nlme", "MathAchieve", "MathAch ~ SES + Minority + Sex + (SES | School)"),
    *_cases("nlme", "IGF", "conc ~ age + (age | Lot)"),
    *_cases(
        "mlmRev",
        "Exam",
        "normexam ~ standLRT + sex + (standLRT | school)",
        "normexam ~ standLRT * schgend + vr + (1 | school)",
    ),
    *_cases("mlmRev", "Gcsemv", "written ~ gender + course + (1 | school)"),
    *_cases(
        "mlmRev",
        "ScotsSec",
        "attain ~ verbal * sex + (1 | primary) + (1 | second)",
        "attain ~ verbal + (1 | primary) + (sex | second)",
    ),
    *_cases("mlmRev", "Oxboys", "height ~ age + I(age^2) + (age + I(age^2) | Subject)"),
    *_cases("mlmRev", "Early", "cog ~ age * trt + (age | id)"),
    *_cases("mlmRev", "egsingle", "math ~ year + (1 | childid) + (year | schoolid)"),
    *_cases("mlmRev", "bdf", "langPOST ~ IQ.verb + ses + sex + (IQ.ver.cen | schoolNR)"),
    *_cases("mlmRev", "Hsb82", "mAch ~ meanses * cses + sector * cses + (cses | school)"),
]

#: Models with a residual variance for each stratum, which nlme fits.
NLME_CASES = [
    *_cases(
        "nlme",
        "Orthodont",
        "distance ~ age * Sex + (1 | Subject)",
        "distance ~ age * Sex + (I(age - 11) | Subject)",
        "distance ~ age + (I(age - 11) || Subject)",
        variance_by="Sex",
    ),
    *_cases("nlme", "Orthodont", "distance ~ age + (1 | Subject)", variance_by="age", weights="w"),
    *_cases("nlme", "Machines", "score ~ Machine + (1 | Worker/Machine)", variance_by="Machine"),
    *_cases("nlme", "BodyWeight", "weight ~ Time * Diet + (Time | Rat)", variance_by="Diet"),
    *_cases("nlme", "RatPupWeight", "weight ~ Treatment + sex + (1 | Litter)", variance_by="Treatment"),
    *_cases("lme4", "sleepstudy", "Reaction ~ Days + (Days | Subject)", variance_by="Subject"),
    *_cases("mlmRev", "Gcsemv", "written ~ gender + (1 | school)", variance_by="gender"),
]

#: Models with known variances, which metafor fits.
METAFOR_CASES = [
    *_cases(
        "metadat",
        "dat.konstantopoulos2011",
        "yi ~ 1 + (1 | district)",
        "yi ~ I(year - 1990) + (1 | district)",
        known_variance="vi",
    ),
    *_cases("lme4", "Penicillin", "I(3 * diameter) ~ (1 | plate) + (1 | sample)", known_variance="w"),
    *_cases("nlme", "Orthodont", "distance ~ age + (I(age - 11) | Subject)", known_variance="w"),
    *_cases("nlme", "Orthodont", "distance ~ age + (1 | Subject)", known_variance="w", variance_by="Sex"),
]

CASES = LME4_CASES + NLME_CASES + METAFOR_CASES
