"""The variables of a formula: a column, or an expression of columns in the supported functions."""

from dataclasses import dataclass

from fitboth._arguments import suggestion
from fitboth.formula._tree import MistakeError, Node, columns_in, deparse, walk, without_parens

FACTOR_FUNCTIONS = ("factor", "as.factor", "ordered", "as.ordered")
_ONE_ARGUMENT = ("I", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos", "as.numeric")
_PARAMETERS = {
    **dict.fromkeys((*_ONE_ARGUMENT, *FACTOR_FUNCTIONS), ("x",)),
    "log": ("x", "base"),
    "scale": ("x", "center", "scale"),
    "poly": ("x", "degree", "raw"),
}
_ELSEWHERE = {
    "offset": "offset() must be a term of its own, added among the fixed effects.",
    "cbind": "cbind() can only be the whole response, as in cbind(successes, failures) ~ x.",
    "C": "C() is not supported. Write factor(x), and choose its coding with contrasts= or reference=.",
    "relevel": "relevel() is not supported. Choose the first level with reference={column: level}.",
    "ln": "R's natural logarithm is log().",
}
_MOST_DEGREE = 50


@dataclass(frozen=True, slots=True, eq=False)
class Variable:
    """``source`` is the column whose levels the variable shows: ``f`` for ``f`` and for ``factor(f)``."""

    label: str
    node: Node
    columns: tuple[str, ...]
    source: str | None


def make_variable(node: Node) -> Variable:
    _check(node)
    columns = columns_in(node)
    if not columns:
        raise MistakeError(node.position, f"{deparse(node)} uses no column of the data. Name one in it.")
    inner = without_parens(node.parts[0]) if node.is_call(*FACTOR_FUNCTIONS) else node
    return Variable(deparse(node), node, columns, inner.value if inner.kind == "name" else None)


def arguments_of(call: Node) -> dict[str, Node]:
    """A call's arguments by parameter, matched as R matches them, though never by an abbreviation."""
    parameters = _PARAMETERS[call.value]
    usage = f"Write {call.value}({', '.join(parameters)})."
    bound: dict[str, Node] = {}
    for keyword, part in zip(call.tags, call.parts, strict=True):
        if keyword and (keyword not in parameters or keyword in bound):
            problem = "was given twice" if keyword in bound else "is not supported"
            if call.value in FACTOR_FUNCTIONS:
                usage = "Set levels and their order with a pandas Categorical, or with reference=."
            raise MistakeError(part.position, f"The argument {keyword} of {call.value}() {problem}. {usage}")
        if keyword:
            bound[keyword] = part
    # R's poly() would take a third unnamed argument for another variable.
    free = [name for name in parameters if name not in bound and name != "raw"]
    for keyword, part in zip(call.tags, call.parts, strict=True):
        if not keyword:
            if not free:
                usage = usage.replace("raw", "raw = TRUE")
                raise MistakeError(part.position, f"{call.value}() has too many arguments. {usage}")
            bound[free.pop(0)] = part
    if "x" not in bound:
        raise MistakeError(call.position, f"{call.value}() needs a column. {usage}")
    return bound


def _check(node: Node) -> None:
    if node.kind == "string":
        raise MistakeError(
            node.position,
            'Quoted text can only be compared with a column, as in I(sex == "F"). '
            "A column's name goes in backticks, as in `body mass`.",
        )
    if node.is_operator("|", "||", ":", "%in%"):
        raise MistakeError(
            node.position,
            f"'{node.value}' cannot be used in a function or a response. Compute this in the data.",
        )
    if node.kind == "call":
        _check_call(node)
    for part in node.parts:
        if not (part.kind == "string" and node.is_operator("==", "!=") and columns_in(node)):
            _check(part)


def _check_call(call: Node) -> None:
    function = call.value
    if function in _ELSEWHERE:
        raise MistakeError(call.position, _ELSEWHERE[function])
    if function not in _PARAMETERS:
        raise MistakeError(
            call.position,
            f"The function {function}() is not supported. Compute it in the data, or use another. "
            + suggestion(function, [*_PARAMETERS, "offset"]),
        )
    for parameter, part in arguments_of(call).items():
        what = f"The argument {parameter} of {function}()"
        if parameter == "x":
            if function in ("scale", "poly", "as.numeric", *FACTOR_FUNCTIONS) and not columns_in(part):
                raise MistakeError(part.position, f"{function}() needs a column. Name one in it.")
        elif parameter == "raw":
            if part.kind != "constant" or part.value == "pi":
                raise MistakeError(part.position, f"{what} must be TRUE or FALSE.")
        elif parameter == "degree":
            if part.kind != "number" or part.number not in range(1, _MOST_DEGREE + 1):
                raise MistakeError(part.position, f"{what} must be a whole number from 1 to {_MOST_DEGREE}.")
        elif columns_in(part):
            allowed = "a number" if function == "log" else "TRUE, FALSE or a number"
            raise MistakeError(part.position, f"{what} must be {allowed}.")


def pi_is_a_column(response: Node, terms: Node) -> bool:
    """``pi`` is a column if it is in backticks, or if some variable would otherwise use no column."""
    names = [item for side in (response, terms) for item in walk(side) if item.kind == "name"]
    spellings = {item.tags for item in names if item.value == "pi"}
    if not spellings or ("backticks",) in spellings:
        return bool(spellings)
    pending = [terms]
    while pending:
        node = pending.pop()
        if node.kind not in ("name", "call"):
            pending.extend(node.parts)
        elif columns_in(node) == ("pi",):
            return True
    return columns_in(response) == ("pi",)


def mark_constants(node: Node, pi: bool) -> Node:
    """Turns ``pi``, if asked, and ``T`` and ``F`` as options of a function, from names into constants."""
    if node.kind == "name":
        return Node("constant", "pi", node.position) if pi and node.value == "pi" else node
    parts = [mark_constants(part, pi) for part in node.parts]
    if node.is_call("scale", "poly"):
        for index, part in enumerate(parts):
            is_option = node.tags[index] != "x" and (index > 0 or node.tags[index])
            if is_option and part.kind == "name" and part.value in ("T", "F"):
                parts[index] = Node("constant", part.value, part.position)
    return node.with_parts(*parts)
