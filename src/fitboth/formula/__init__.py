"""lme4's formula language, and R's rules for coding a design. Internal: nothing here is a public name."""

from fitboth.formula._build import build_design
from fitboth.formula._columns import Column, read_columns
from fitboth.formula._design import Design, FixedVariable, RandomTerm
from fitboth.formula._factors import factor_of
from fitboth.formula._formula import Formula, parse_formula
from fitboth.formula._rank import independent_columns
from fitboth.formula._recode import NewDesign, NewRandomTerm
from fitboth.formula._spelling import r_label

__all__ = [
    "Column",
    "Design",
    "FixedVariable",
    "Formula",
    "NewDesign",
    "NewRandomTerm",
    "RandomTerm",
    "build_design",
    "factor_of",
    "independent_columns",
    "parse_formula",
    "r_label",
    "read_columns",
]
