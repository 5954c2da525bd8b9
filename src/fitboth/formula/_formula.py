"""A parsed formula: everything about a model that does not depend on the data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from fitboth._arguments import suggestion
from fitboth.errors import FormulaError
from fitboth.formula._bars import Bar, expand_bar, plain_grouping
from fitboth.formula._spelling import ascii_string, r_label
from fitboth.formula._syntax import parse_sides
from fitboth.formula._terms import Budget, Terms, expand_terms
from fitboth.formula._tree import MistakeError, Node, columns_in, deparse, walk, without_parens
from fitboth.formula._variables import Variable, make_variable, mark_constants, pi_is_a_column

_MOST_CHARACTERS = 20_000
_SHOWN_AROUND_CARET = 60


@dataclass(frozen=True, eq=False)
class Formula:
    """``variables`` is R's model frame: all that is evaluated, and whose missing values drop a row."""

    text: str
    columns: tuple[str, ...]
    response_text: str
    has_random: bool
    has_intercept: bool
    fixed_labels: tuple[str, ...]
    responses: tuple[Variable, ...] = field(repr=False)
    fixed: Terms = field(repr=False)
    offsets: tuple[Variable, ...] = field(repr=False)
    bars: tuple[Bar, ...] = field(repr=False)
    variables: tuple[Variable, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    _sides: tuple[Node, Node] = field(repr=False)
    _uses_constant_pi: bool = field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_formula, (self.text,)

    def without_fixed_term(self, label: str) -> "Formula":
        """The term is subtracted, so the smaller model keeps the same rows and coefficient names."""
        if label not in self.fixed_labels:
            known = suggestion(label, self.fixed_labels) if self.fixed_labels else "It has none."
            raise FormulaError(f"{label!r} is not a fixed term of {self.text}. {known}")
        return parse_formula(f"{self.text} - {label}")

    def r_text(self, safe: Mapping[str, str]) -> str:
        """The formula for R to expand for itself, with each column under its safe name."""
        terms = _for_lme4(self._sides[1])
        return self._rebuilt(terms, safe, "1 + " if _minus_follows_bars(terms) else "")

    def r_fixed_text(self, safe: Mapping[str, str]) -> str:
        return self._rebuilt(_remove(self._sides[1], [], None) or Node("number", "1", 0), safe, "")

    def require_unambiguous(self, data_columns: Collection[object]) -> None:
        """R would take ``pi`` from the data where the formula was read as meaning the constant."""
        if self._uses_constant_pi and "pi" in data_columns:
            raise FormulaError(
                "pi in the formula could be the number or the data's column. Write `pi` in backticks for the "
                "column, or 3.14159265358979 for the number."
            )

    def _rebuilt(self, terms: Node, safe: Mapping[str, str], lead: str) -> str:
        left, right = (deparse(side, safe.__getitem__, ascii_string) for side in (self._sides[0], terms))
        return f"{left} ~ {lead}{right}"


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str):
        raise FormulaError(f'A formula is text, such as "y ~ x + (1 | group)", not a {type(text).__name__}.')
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    try:
        if len(text) > _MOST_CHARACTERS:
            message = f"The formula is longer than {_MOST_CHARACTERS} characters. Use fewer or shorter names."
            raise MistakeError(_MOST_CHARACTERS, message)
        return _assemble(*parse_sides(text))
    except MistakeError as mistake:
        raise FormulaError(f"{mistake}\n{_pointer(text, mistake.position)}") from None


def _pointer(text: str, position: int) -> str:
    start, stop = max(position - _SHOWN_AROUND_CARET, 0), position + _SHOWN_AROUND_CARET
    before = "..." * (start > 0) + text[start:position]
    line = before + text[position:stop] + "..." * (stop < len(text))
    shown = "".join(character if character.isprintable() else " " for character in line)
    return f"    {shown}\n    {' ' * len(before)}^ at character {position + 1}"


def _assemble(response: Node, terms: Node) -> Formula:
    constant_pi = not pi_is_a_column(response, terms)
    response, terms = mark_constants(response, constant_pi), mark_constants(terms, constant_pi)
    nodes = [*walk(response), *walk(terms)]
    budget = Budget()
    bar_nodes: list[Node] = []
    offset_nodes: list[Node] = []
    for node in walk(terms):
        if node is not terms and _minus_follows_bars(node):
            raise MistakeError(node.position, "lme4 misreads this subtraction. Put the fixed terms first.")
    fixed_node = _remove(terms, bar_nodes, offset_nodes) or Node("number", "1", 0)
    responses = _responses(response)
    fixed = expand_terms(fixed_node, budget)
    offsets = tuple({offset.label: offset for offset in map(_offset, offset_nodes)}.values())
    bars, predictors = [], list(fixed.variables)
    variables = [*responses, *fixed.mentioned, *offsets]
    for node in bar_nodes:
        expanded, effects = expand_bar(node, budget)
        bars += expanded
        predictors += effects.variables
        variables += effects.variables if node.value == "||" else effects.mentioned
        variables += [make_variable(item) for item in walk(node.parts[1]) if item.kind == "name"]
    response_text = deparse(response)
    for variable in predictors:
        if variable.label == response_text:
            raise MistakeError(variable.node.position, "The response is also a predictor. Remove it here.")
    spell = _backticked_pi if not constant_pi and _has_backticked_pi(nodes) else r_label
    return Formula(
        text=f"{deparse(response, spell)} ~ {deparse(terms, spell)}",
        columns=tuple(dict.fromkeys(columns_in(response) + columns_in(terms))),
        response_text=response_text,
        has_random=bool(bars),
        has_intercept=fixed.intercept,
        fixed_labels=tuple(term.label for term in fixed.terms),
        responses=responses,
        fixed=fixed,
        offsets=offsets,
        bars=tuple(bars),
        variables=tuple({variable.label: variable for variable in variables}.values()),
        warnings=_warnings(terms, [fixed_node, *(node.parts[0] for node in bar_nodes)]),
        _sides=(response, terms),
        _uses_constant_pi=any(node.kind == "constant" and node.value == "pi" for node in nodes),
    )


def _has_backticked_pi(nodes: list[Node]) -> bool:
    return any(node.value == "pi" and node.tags == ("backticks",) for node in nodes)


def _backticked_pi(column: str) -> str:
    return "`pi`" if column == "pi" else r_label(column)


def _responses(node: Node) -> tuple[Variable, ...]:
    if not node.is_call("cbind"):
        return (make_variable(node),)
    if len(node.parts) != 2:
        raise MistakeError(node.position, "cbind() takes two columns: cbind(successes, failures).")
    return tuple(map(make_variable, node.parts))


def _offset(call: Node) -> Variable:
    if call.tags != ("",):
        raise MistakeError(call.position, "offset() takes one argument, as in offset(log(effort)).")
    inside = make_variable(call.parts[0])
    return Variable(deparse(call), inside.node, inside.columns, None)


def _is_bar(node: Node) -> bool:
    return node.kind == "paren" and node.parts[0].is_operator("|", "||")


def _remove(node: Node, bars: list[Node], offsets: list[Node] | None) -> Node | None:
    """Moves added random terms, and offsets if there is a list for them, out of a sum."""
    if _is_bar(node):
        bars.append(node.parts[0])
        return None
    if offsets is not None and node.is_call("offset"):
        offsets.append(node)
        return None
    if node.kind == "paren" or (node.kind == "unary" and node.value == "+"):
        inside = _remove(node.parts[0], bars, offsets)
        return inside and node.with_parts(inside)
    if node.kind != "sum":
        return node
    kept = []
    for sign, part in zip(node.tags, node.parts, strict=True):
        if rest := (_remove(part, bars, offsets) if sign == "+" else part):
            kept.append((sign, rest))
    if not kept:
        return None
    if kept[0][0] == "-":
        kept[0] = ("+", Node("unary", "-", node.position, (Node("paren", "", node.position, kept[0][1:]),)))
    return Node("sum", "", node.position, tuple(part for _, part in kept), tuple(sign for sign, _ in kept))


def _for_lme4(node: Node) -> Node:
    """Respells what lme4 stumbles over: ``factor(g)`` as a grouping, and ``(1 || g)``."""
    if node.is_operator("|", "||"):
        effects = node.parts[0]
        bar = node.value if expand_terms(effects, Budget()).terms else "|"
        return Node("binary", bar, node.position, (effects, plain_grouping(node.parts[1])))
    return node if node.kind in ("name", "call") else node.with_parts(*map(_for_lme4, node.parts))


def _minus_follows_bars(node: Node) -> bool:
    """lme4 loses the minus of ``(1 | g) - 1`` when it takes the random terms out."""
    if node.kind == "sum":
        for sign, part in zip(node.tags, node.parts, strict=True):
            if sign == "-" or _remove(part, [], None):
                return sign == "-"
    return False


def _warnings(terms: Node, effects: list[Node]) -> tuple[str, ...]:
    found = []
    if _minus_follows_bars(terms):
        found.append(
            "The formula subtracts straight after its random terms. The subtraction is honoured here, but "
            "lme4 can read it as an addition. Put the fixed terms first."
        )
    while effects:
        node = effects.pop()
        if node.is_operator("^") and (base := without_parens(node.parts[0])).kind in ("name", "call"):
            text = deparse(node)
            found.append(f"As in R, {text} in a formula means {deparse(base)}. For a power, write I({text}).")
        if node.kind != "call":
            effects.extend(node.parts)
    return tuple(dict.fromkeys(found))
