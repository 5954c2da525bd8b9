"""The syntax tree of a formula, and its text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fitboth.formula._spelling import quoted, r_label

_TIGHT = frozenset(("/", "^", ":"))


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """One of: name, number, string, constant, call, paren, unary, binary, sum.

    ``value`` is the name, literal, function or operator. ``tags`` holds a call's keywords ("" for none) or
    the sign before each part of a sum. A sum is flat, so that a long formula is not a deep tree.
    """

    kind: str
    value: str
    position: int
    parts: tuple["Node", ...] = ()
    tags: tuple[str, ...] = ()
    depth: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((part.depth for part in self.parts), default=0))

    def with_parts(self, *parts: "Node") -> "Node":
        return Node(self.kind, self.value, self.position, parts, self.tags)

    def is_operator(self, *operators: str) -> bool:
        return self.kind == "binary" and self.value in operators

    def is_call(self, *functions: str) -> bool:
        return self.kind == "call" and self.value in functions

    @property
    def number(self) -> float:
        return float(self.value)


class MistakeError(Exception):
    """A fault at a position in a formula. ``parse_formula`` turns it into a FormulaError with a caret."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(message)
        self.position = position


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(node.parts))


def columns_in(node: Node) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item.value for item in walk(node) if item.kind == "name"))


def without_parens(node: Node) -> Node:
    while node.kind == "paren":
        node = node.parts[0]
    return node


def _string(text: str) -> str:
    return quoted(text, '"')


def deparse(node: Node, name: Callable[[str], str] = r_label, string: Callable[[str], str] = _string) -> str:
    """The text of a tree, spaced as R's ``deparse`` spaces it."""
    parts = [deparse(part, name, string) for part in node.parts]
    match node.kind:
        case "name":
            return name(node.value)
        case "string":
            return string(node.value)
        case "call":
            tagged = (f"{tag} = {part}" if tag else part for tag, part in zip(node.tags, parts, strict=True))
            return f"{node.value}({', '.join(tagged)})"
        case "paren":
            return f"({parts[0]})"
        case "unary":
            return node.value + parts[0]
        case "binary":
            return (node.value if node.value in _TIGHT else f" {node.value} ").join(parts)
        case "sum":
            rest = zip(node.tags[1:], parts[1:], strict=True)
            return parts[0] + "".join(f" {sign} {part}" for sign, part in rest)
    return node.value
