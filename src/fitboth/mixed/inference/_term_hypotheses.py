"""The linear functions of β that test each fixed term, for ANOVA types I, II and III and for drop1."""

from typing import TYPE_CHECKING

import numpy as np

from fitboth.formula import independent_columns
from fitboth.formula._contrasts import INDICATORS
from fitboth.formula._factors import on_rows
from fitboth.formula._matrix import Layout
from fitboth.formula._recode import recode
from fitboth.formula._tree import walk
from fitboth.mixed._model import Model, triangle_of
from fitboth.mixed.inference._guards import warn

if TYPE_CHECKING:
    from fitboth.mixed._fit import MixedFit

Hypotheses = dict[str, np.ndarray]


def hypotheses_of_type(fit: "MixedFit", kind: int, root: np.ndarray) -> Hypotheses:
    """A linear model's terms are ordered by least squares, as in lmerTest and SAS.

    Those of a generalised model are ordered by the coefficients' covariance, root root', as in car.
    """
    model = fit._model
    labels, owners = model.design.term_labels, _owners(model)
    metric = model.triangle if fit.spec.linear else np.linalg.inv(root)
    if kind == 1 or len(labels) <= 1:
        rows = _sequential(metric, np.arange(len(owners)))
        return {label: rows[owners == term] for term, label in enumerate(labels)}
    if kind == 3:
        return _type_three(model)
    found = {}
    for term, containing in enumerate(_containing(model, same_covariates=fit.spec.linear)):
        order = np.argsort((owners == term) + 2 * np.isin(owners, containing), kind="stable")
        rows = _sequential(metric, order) if containing else np.eye(len(order))[order]
        found[labels[term]] = rows[owners[order] == term]
    return found


def droppable(model: Model) -> list[int]:
    """The terms that are part of no other."""
    return [term for term, found in enumerate(_containing(model, same_covariates=False)) if not found]


def deletion_hypotheses(model: Model) -> Hypotheses:
    """What is lost with each droppable term. Columns dropped for rank may return to take its place."""
    design, found = model.design, {}
    for term in droppable(model):
        rows = np.eye(len(model.names))[_owners(model) == term]
        if len(model.names) < len(design.names):
            rest = design.X[:, np.array(design.assign) != term + 1]
            spanned = _in_terms_of(model.X, rest[:, independent_columns(rest)])
            rows = np.linalg.qr(spanned, mode="complete")[0][:, spanned.shape[1] :].T
        found[design.term_labels[term]] = rows
    return found


def _owners(model: Model) -> np.ndarray:
    """Each coefficient's term, or -1 for the intercept."""
    return np.array(model.design.assign, int)[model.kept] - 1


def _sequential(metric: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Row i is the coefficient of column order[i] in a model that ends with that column."""
    triangle = triangle_of(metric[:, order])
    return np.asarray((triangle / triangle.diagonal()[:, None])[:, np.argsort(order)])


def _containing(model: Model, same_covariates: bool) -> list[list[int]]:
    """For each term, those that hold all its variables. By SAS's rule, they may add only factors."""
    design = model.design
    terms = [set(variables) for variables in design.term_variables]
    # In R these two functions return matrices, which lmerTest does not count as covariates.
    covariates = {
        variable.label
        for variable, shape in zip(model.formula.fixed.variables, design.fixed_variables, strict=True)
        if same_covariates
        and not shape.is_factor
        and not any(node.is_call("scale", "poly") for node in walk(variable.node))
    }
    return [
        [i for i, other in enumerate(terms) if term < other and not (other - term) & covariates]
        for term in terms
    ]


def _type_three(model: Model) -> Hypotheses:
    """SAS's estimable functions, which do not depend on the contrasts.

    Written over indicators for every level, each is orthogonal to those of the terms that contain it.
    """
    treatment, owners = _recoded(model, "treatment")
    kept = independent_columns(treatment)
    if not kept.all():
        warn(
            "The design has empty cells or redundant columns, so type III hypotheses may not compare "
            "marginal means. Prefer type II, or test contrasts of marginal means."
        )
    treatment, owners = treatment[:, kept], owners[kept]
    functions = _in_terms_of(treatment, _recoded(model, INDICATORS)[0])
    own_coding = _in_terms_of(treatment, model.X)
    found = {}
    for term, containing in enumerate(_containing(model, same_covariates=True)):
        own, above = owners == term, np.isin(owners, containing)
        overlap = np.linalg.lstsq(functions[above].T, functions[own].T, rcond=None)[0]
        found[model.design.term_labels[term]] = own_coding[own] - overlap.T @ own_coding[above]
    return found


def _recoded(model: Model, coding: str) -> tuple[np.ndarray, np.ndarray]:
    """The design with another coding in place of every contrast, and the term of each column."""
    design = model.design
    layout = design._coding.fixed
    terms = tuple(
        tuple(
            part._replace(coding=coding, width=part.n_levels - (coding != INDICATORS))
            if part.coding not in ("", INDICATORS)
            else part
            for part in parts
        )
        for parts in layout.terms
    )
    widths = [int(layout.intercept), *(int(np.prod([part.width for part in parts])) for parts in terms)]
    assign = np.repeat(np.arange(len(widths)), widths)
    changed = Layout(layout.intercept, terms, ("",) * len(assign), tuple(assign))
    columns = {name: on_rows(column, design.rows) for name, column in model.columns.items()}
    return recode(design._coding._replace(fixed=changed), columns, False, False).X, assign - 1


def _in_terms_of(basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The B of basis @ B = columns. Rounding is cleared, or a covariate's units could magnify it."""
    orthogonal, triangle = np.linalg.qr(basis)
    weights = np.linalg.solve(triangle, orthogonal.T @ columns)
    shares = np.abs(weights) * np.linalg.norm(basis, axis=0)[:, None]
    return np.where(shares > 1e-9 * np.linalg.norm(columns, axis=0), weights, 0.0)
