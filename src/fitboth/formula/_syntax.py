"""Tokens to a tree, with R's operator precedence."""

from fitboth.formula._tokens import Token, tokenize
from fitboth.formula._tree import MistakeError, Node

MOST_DEPTH = 50
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_COMPARE, _SUM = 4, 5
_BINARY = {"|": 1, "||": 1, "&": 2, "+": _SUM, "-": _SUM, "*": 6, "/": 6, "%in%": 7, ":": 8, "^": 10}
_BINARY |= dict.fromkeys(COMPARISONS, _COMPARE)
_UNARY = {"!": 3, "+": 9, "-": 9}
_TOO_DEEP = f"The formula is nested more than {MOST_DEPTH} deep. Compute this part as a column of the data."
_SHAPE = "A formula reads response ~ terms, as in y ~ x + (1 | group)."


def parse_sides(text: str) -> tuple[Node, Node]:
    """The trees to the left and right of the tilde."""
    parser = _Parser(tokenize(text))
    if parser.at("~") or parser.next.kind == "end":
        raise MistakeError(parser.next.position, f"The response is missing. {_SHAPE}")
    response = parser.expression(0, 0)
    if parser.next.kind == "end" or parser.at("="):
        raise MistakeError(parser.next.position, f"The '~' is missing. {_SHAPE}")
    if not parser.take("~"):
        raise parser.unexpected()
    terms = parser.expression(0, 0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    return response, terms


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._pending = tokens[::-1]

    @property
    def next(self) -> Token:
        return self._pending[-1]

    def at(self, *operators: str) -> bool:
        return self.next.kind == "operator" and self.next.text in operators

    def take(self, operator: str) -> bool:
        return self.at(operator) and bool(self._pending.pop())

    def expression(self, weakest: int, depth: int) -> Node:
        """Reads on while operators bind more tightly than ``weakest``."""
        if depth > MOST_DEPTH:
            raise MistakeError(self.next.position, _TOO_DEEP)
        left = self._operand(depth + 1)
        while self.next.kind == "operator" and (strength := _BINARY.get(self.next.text, 0)) > weakest:
            if strength == _SUM:
                left = self._sum(left, depth + 1)
            else:
                token = self._pending.pop()
                if strength == _COMPARE and left.is_operator(*COMPARISONS):
                    raise MistakeError(token.position, "Comparisons cannot be chained. Join them with '&'.")
                right = self.expression(strength - (token.text == "^"), depth + 1)
                left = Node("binary", token.text, token.position, (left, right))
            if left.depth > MOST_DEPTH:
                raise MistakeError(left.position, _TOO_DEEP)
        return left

    def _sum(self, first: Node, depth: int) -> Node:
        parts, signs, position = [first], ["+"], self.next.position
        while self.at("+", "-"):
            signs.append(self._pending.pop().text)
            parts.append(self.expression(_SUM, depth))
        return Node("sum", "", position, tuple(parts), tuple(signs))

    def _operand(self, depth: int) -> Node:
        token = self.next
        if token.kind == "end" or (token.kind == "operator" and not self.at("(", *_UNARY)):
            where = "at the end" if token.kind == "end" else f"before '{token.text}'"
            raise MistakeError(token.position, f"A term is missing {where}. Add a column, a number or 1.")
        self._pending.pop()
        if token.kind == "word" and self.at("("):
            return self._call(token, depth)
        if token.kind in ("word", "backticks"):
            return Node("name", token.text, token.position, tags=(token.kind,))
        if token.kind != "operator":
            return Node(token.kind, token.text, token.position)
        if token.text in _UNARY:
            return Node("unary", token.text, token.position, (self.expression(_UNARY[token.text], depth),))
        inside = self.expression(0, depth)
        self._close(token)
        return Node("paren", "", token.position, (inside,))

    def _call(self, function: Token, depth: int) -> Node:
        opening = self._pending.pop()
        parts: list[Node] = []
        keywords = []
        while not self.at(")") if not parts else self.take(","):
            keyword = ""
            if self.next.kind == "word" and self._pending[-2][:2] == ("operator", "="):
                keyword = self._pending.pop().text
                self._pending.pop()
            keywords.append(keyword)
            parts.append(self.expression(0, depth))
        self._close(opening)
        return Node("call", function.text, function.position, tuple(parts), tuple(keywords))

    def _close(self, opening: Token) -> None:
        if self.next.kind == "end" or self.at("~"):
            raise MistakeError(opening.position, "This parenthesis is never closed. Add a ')'.")
        if not self.take(")"):
            raise self.unexpected()

    def unexpected(self) -> MistakeError:
        if self.at(")"):
            message = "This parenthesis was never opened. Remove it, or add a '('."
        elif self.at("~"):
            message = f"A formula has only one '~'. {_SHAPE}"
        elif self.at(","):
            message = "A comma cannot stand here. Join terms with '+'."
        elif self.at("="):
            message = "A single '=' cannot stand here. To compare, write I(a == b)."
        else:
            message = (
                "An operator such as '+' is missing here. A column whose name has a space or starts with a "
                "digit goes in backticks, as in `body mass`."
            )
        return MistakeError(self.next.position, message)
