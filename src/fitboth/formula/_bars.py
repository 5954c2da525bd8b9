"""Random terms: lme4's expansion of ``||`` and of ``/`` in a grouping."""

from dataclasses import dataclass

from fitboth.formula._spelling import r_label
from fitboth.formula._terms import Budget, Term, Terms, expand_terms
from fitboth.formula._tree import MistakeError, Node, deparse, without_parens
from fitboth.formula._variables import FACTOR_FUNCTIONS


@dataclass(frozen=True, slots=True, eq=False)
class Bar:
    """One random term after expansion. ``split`` marks a piece of a ``||`` term."""

    effects: Terms
    group: str
    group_columns: tuple[str, ...]
    split: bool


def plain_grouping(node: Node) -> Node:
    """A grouping without ``factor()``, which changes nothing there and which lme4 cannot evaluate."""
    node = without_parens(node)
    if node.is_call(*FACTOR_FUNCTIONS) and node.tags in (("",), ("x",)) and node.parts[0].kind == "name":
        return node.parts[0]
    if node.kind == "name":
        return node
    if not node.is_operator(":", "/"):
        raise MistakeError(
            node.position,
            "A grouping is a column, or columns joined by ':' or '/'. For crossed groups write "
            "(1 | a) + (1 | b). Compute anything else as a column of the data.",
        )
    left, right = map(plain_grouping, node.parts)
    if right.is_operator("/") or left.is_operator(":" if node.value == "/" else "/"):
        raise MistakeError(
            node.position,
            "lme4 cannot expand this mix of ':' and '/'. Write each grouping as a term of its own, as in "
            "(1 | a:b) + (1 | a:b:c).",
        )
    if right.is_operator(":") and node.value == ":":
        right = Node("paren", "", right.position, (right,))
    return node.with_parts(left, right)


def expand_bar(bar: Node, budget: Budget) -> tuple[list[Bar], Terms]:
    """The random terms that one ``(effects | grouping)`` stands for, and its effects as written."""
    effects = expand_terms(bar.parts[0], budget)
    if not effects.intercept and not effects.terms:
        raise MistakeError(bar.position, "This random term has no effects. Write (1 | group) or (x | group).")
    split = bar.value == "||"
    pieces = [effects]
    if split:
        pieces = [Terms(True, (), (), ())] * effects.intercept + [_alone(term) for term in effects.terms]
    groups = _nested_groups(plain_grouping(bar.parts[1]))
    budget.spend(500 * len(pieces) * len(groups), bar)
    return [Bar(piece, name, columns, split) for piece in pieces for name, columns in groups], effects


def _alone(term: Term) -> Terms:
    """The terms of ``0 + term``."""
    margins = (len(term.variables) == 1,) * len(term.variables)
    return Terms(False, (Term(term.label, term.variables, margins),), term.variables, term.variables)


def _nested_groups(node: Node) -> list[tuple[str, tuple[str, ...]]]:
    """The name and columns of each grouping, innermost first."""
    if not node.is_operator("/"):
        return [(node.value if node.kind == "name" else deparse(node), _crossed(node))]
    outer = _nested_groups(node.parts[0])
    name, columns = outer[0]
    name = r_label(name) if len(columns) == 1 else f"({name})"
    return [(f"{deparse(node.parts[1])}:{name}", _crossed(node.parts[1]) + columns), *outer]


def _crossed(node: Node) -> tuple[str, ...]:
    return (node.value,) if node.kind == "name" else sum(map(_crossed, node.parts), ())
