"""Expands ``+ - * : / ^ %in%`` into terms, in R's order.

While expanding, a term is an integer with one bit for each of its variables.
"""

from dataclasses import dataclass
from functools import reduce
from operator import or_

from fitboth.formula._tree import MistakeError, Node, deparse
from fitboth.formula._variables import Variable, make_variable

MOST_TERMS = 2000
_MOST_POWER = 50
_MOST_STEPS = 1_000_000
TOO_MANY_TERMS = f"The formula expands to too many terms (the limit is {MOST_TERMS}). Use fewer interactions."


@dataclass(frozen=True, slots=True, eq=False)
class Term:
    """``has_margin`` says for each variable whether an earlier term covers this term without it.

    If so a factor is coded by contrasts, and otherwise by an indicator for every level.
    """

    label: str
    variables: tuple[Variable, ...]
    has_margin: tuple[bool, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Terms:
    """``variables`` are those in some term. ``mentioned`` has removed ones too: R drops rows by them."""

    intercept: bool
    terms: tuple[Term, ...]
    variables: tuple[Variable, ...]
    mentioned: tuple[Variable, ...]


class Budget:
    """The work left for one formula, so that no text can keep the parser busy."""

    def __init__(self) -> None:
        self._steps = _MOST_STEPS

    def spend(self, steps: int, node: Node) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise MistakeError(node.position, TOO_MANY_TERMS)


def expand_terms(node: Node, budget: Budget) -> Terms:
    expansion = _Expansion(budget)
    masks = sorted(expansion.expand(node, True), key=int.bit_count)
    variables = expansion.variables
    terms, seen = [], set()
    for index, mask in enumerate(masks):
        members = _bits(mask)
        budget.spend(10 * len(members), node)
        margins = []
        for member in members:
            rest = mask ^ (1 << member)
            covered = not rest or rest in seen
            if not covered:
                budget.spend(index // 10, node)
                covered = any(rest & earlier == rest for earlier in masks[:index])
            margins.append(covered)
        seen.add(mask)
        inside = tuple(variables[member] for member in members)
        terms.append(Term(":".join(variable.label for variable in inside), inside, tuple(margins)))
    used = tuple(variables[member] for member in _bits(reduce(or_, masks, 0)))
    return Terms(expansion.intercept, tuple(terms), used, tuple(variables))


def _bits(mask: int) -> list[int]:
    found = []
    while mask:
        found.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return found


class _Expansion:
    def __init__(self, budget: Budget) -> None:
        self.intercept = True
        self.variables: list[Variable] = []
        self._masks: dict[str, int] = {}
        self._budget = budget

    def expand(self, node: Node, adding: bool) -> list[int]:
        if node.kind == "paren":
            return self.expand(node.parts[0], adding)
        if node.kind == "number" and node.number in (0, 1):
            self.intercept = adding == (node.number == 1)
            return []
        if node.kind == "sum" or (node.kind == "unary" and node.value != "!"):
            return self._sum(node, adding)
        if node.is_operator("^"):
            return self._power(node, adding)
        if node.is_operator(":", "*", "/", "%in%"):
            return self._combine(node, adding)
        if node.kind in ("name", "call", "string"):
            variable = make_variable(node)
            if variable.label not in self._masks:
                self._masks[variable.label] = 1 << len(self.variables)
                self.variables.append(variable)
            return [self._masks[variable.label]]
        raise MistakeError(node.position, _why_not_a_term(node))

    def _sum(self, node: Node, adding: bool) -> list[int]:
        terms: dict[int, None] = {}
        for sign, part in zip(node.tags or (node.value,), node.parts, strict=True):
            found = self.expand(part, adding == (sign == "+"))
            self._budget.spend(len(found), node)
            for term in found:
                if sign == "+":
                    terms[term] = None
                else:
                    terms.pop(term, None)
        return self._distinct(list(terms), node)

    def _side(self, node: Node, index: int, adding: bool) -> list[int]:
        terms = self.expand(node.parts[index], adding)
        if not terms:
            message = f"'{node.value}' needs a variable here. For arithmetic, use I(), as in I(1/x)."
            raise MistakeError(node.parts[index].position, message)
        return terms

    def _combine(self, node: Node, adding: bool) -> list[int]:
        left, right = self._side(node, 0, adding), self._side(node, 1, adding)
        if node.value == ":":
            return self._products(left, right, node)
        if node.value == "*":
            return self._distinct(left + right + self._products(left, right, node), node)
        if node.value == "/":
            return self._distinct(left + self._products([reduce(or_, left)], right, node), node)
        return self._products(left, [reduce(or_, right)], node)

    def _power(self, node: Node, adding: bool) -> list[int]:
        power = node.parts[1]
        if power.kind != "number" or power.number not in range(2, _MOST_POWER + 1):
            raise MistakeError(
                power.position,
                f"Outside I(), '^' crosses terms, and takes a whole number from 2 to {_MOST_POWER}. "
                "For a power of a number, write I(x^0.5).",
            )
        base = terms = self._side(node, 0, adding)
        for _ in range(int(power.number) - 1):
            terms = self._products(base, terms, node)
        return terms

    def _products(self, left: list[int], right: list[int], node: Node) -> list[int]:
        self._budget.spend(len(left) * len(right), node)
        return self._distinct([a | b for a in left for b in right], node)

    def _distinct(self, terms: list[int], node: Node) -> list[int]:
        terms = list(dict.fromkeys(terms))
        if len(terms) > MOST_TERMS:
            raise MistakeError(node.position, TOO_MANY_TERMS)
        return terms


def _why_not_a_term(node: Node) -> str:
    if node.is_operator("|", "||"):
        return "A random term needs its own parentheses and a '+' before it, as in y ~ x + (1 | group)."
    if node.kind in ("number", "constant"):
        return (
            f"{node.value} is not a term: only 0 and 1 are, for the intercept. For arithmetic, use I(), "
            "as in I(2 * x). A column with such a name goes in backticks."
        )
    return f"'{node.value}' can only be used inside I(), as in I({deparse(node)[:60]})."
