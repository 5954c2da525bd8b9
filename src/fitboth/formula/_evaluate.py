"""The value of a variable on every row. A variable of several columns, from ``poly``, is (columns, rows)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitboth.errors import InputError
from fitboth.formula._columns import Column
from fitboth.formula._factors import as_factor, codes_among
from fitboth.formula._polynomials import fit_polynomials, polynomial_values
from fitboth.formula._spelling import number_in, r_number
from fitboth.formula._text_checks import refuse_stray_words
from fitboth.formula._tree import Node, deparse
from fitboth.formula._variables import FACTOR_FUNCTIONS, arguments_of

_FUNCTIONS = {
    name: getattr(np, name) for name in ("log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


class Evaluator:
    """``learnt`` holds what ``scale``, ``poly`` and ``as.numeric`` took from the fitted data, by call.

    A call that is found there reuses it, and one that is not adds to it.
    """

    def __init__(self, columns: Mapping[str, Column], learnt: dict[str, Any]) -> None:
        self._columns, self._learnt = columns, learnt
        self.warnings: list[str] = []

    def __call__(self, node: Node) -> Column:
        if node.kind == "name":
            return self._columns[node.value]
        with np.errstate(all="ignore"):
            return self._value(node)

    def _value(self, node: Node) -> Column:
        match node.kind:
            case "name":
                return self._columns[node.value]
            case "paren":
                return self._value(node.parts[0])
            case "number":
                return Column("number", np.array(node.number))
            case "constant" if node.value == "pi":
                return Column("number", np.array(np.pi))
            case "constant":
                return Column("logical", np.array(float(node.value[0] == "T")))
            case "string":
                return Column("factor", np.array(0), (node.value,))
            case "call":
                return self._call(node)
            case "binary" if node.value in ("==", "!="):
                return self._equality(node)
        return _operate(node, [self._numbers(part, node) for part in node.parts])

    def _numbers(self, node: Node, within: Node) -> np.ndarray:
        return numbers_of(self._value(node), node, within)

    def _equality(self, node: Node) -> Column:
        sides = [self._value(part) for part in node.parts]
        if all(side.kind != "factor" for side in sides):
            return _operate(node, [numbers_of(*pair, node) for pair in zip(sides, node.parts, strict=True)])
        # R compares a factor or a string with anything else by their text.
        known: dict[str, int] = {}
        numbers = []
        for side, part in zip(sides, node.parts, strict=True):
            side = _labelled(side, part, node)
            table = [known.setdefault(label, len(known)) for label in side.levels]
            numbers.append(np.array([*table, np.nan])[side.values])
        return _operate(node, numbers)

    def _call(self, call: Node) -> Column:
        function, arguments = call.value, arguments_of(call)
        inner = self._value(arguments["x"])
        if function == "I":
            return inner
        if function in FACTOR_FUNCTIONS:
            if inner.kind != "factor":
                numbers_of(inner, arguments["x"], call)
            # Alone among the four, factor() and ordered() drop the unused levels of a factor.
            keeps = inner.kind == "factor" and function.startswith("as.")
            keeps &= function == "as.factor" or inner.ordered
            factor = inner if keeps else as_factor(inner, deparse(arguments["x"]))
            return Column("factor", factor.values, factor.levels, inner.ordered or "ordered" in function)
        if function == "as.numeric" and inner.kind == "factor":
            return Column("number", self._level_numbers(inner, call))
        x = numbers_of(inner, arguments["x"], call)
        if function == "log":
            x = _logarithm(x, float(self._numbers(arguments["base"], call)) if "base" in arguments else None)
        elif function == "scale":
            x = self._scale(x, call, arguments)
        elif function == "poly":
            x = self._poly(x, call, arguments)
        elif function != "as.numeric":
            x = _FUNCTIONS[function](x)
        return Column("number", x)

    def _level_numbers(self, factor: Column, call: Node) -> np.ndarray:
        label = deparse(call)
        if label not in self._learnt:
            if factor.from_text:
                refuse_stray_words(factor, deparse(call.parts[0]))
                raise InputError(
                    f"{label} is applied to text. Convert the column to numbers in the data, or write "
                    f"as.numeric(factor({deparse(call.parts[0])})) to number its levels."
                )
            spelt = [number_in(level) for level in factor.levels]
            if None not in spelt and spelt != list(range(1, len(spelt) + 1)):
                self.warnings.append(
                    f"As in R, {label} numbers the levels 1, 2, 3 and so on. It does not give the numbers in "
                    "their labels. For those, convert the column in the data."
                )
            self._learnt[label] = factor.levels
        codes = codes_among(factor, self._learnt[label], deparse(call.parts[0]))
        return np.where(codes < 0, np.nan, codes + 1.0)

    def _scale(self, x: np.ndarray, call: Node, arguments: dict[str, Node]) -> np.ndarray:
        label = deparse(call)
        if label not in self._learnt:
            refuse_infinite(x, deparse(arguments["x"]))
            present = x[~np.isnan(x)]
            center = self._option(arguments.get("center"), call, 0.0)
            if center is None:
                center = _mean(present)
            spread = self._option(arguments.get("scale"), call, 1.0)
            if spread is None:
                spread = float(np.sqrt(np.square(present - center).sum() / max(len(present) - 1, 1)))
            if spread == 0 and len(present):
                raise InputError(f"{label} divides by a spread of zero. Remove a variable that is constant.")
            self._learnt[label] = center, spread
        center, spread = self._learnt[label]
        return (x - center) / spread

    def _option(self, node: Node | None, call: Node, if_false: float) -> float | None:
        """A number given to ``scale``, or None if it is to come from the data."""
        if node is None:
            return None
        value = self._value(node)
        number = float(numbers_of(value, node, call))
        return number if value.kind == "number" else None if number else if_false

    def _poly(self, x: np.ndarray, call: Node, arguments: dict[str, Node]) -> np.ndarray:
        degree = int(arguments["degree"].number) if "degree" in arguments else 1
        if "raw" in arguments and arguments["raw"].value[0] == "T":
            values = np.array([x**power for power in range(1, degree + 1)])
        else:
            label = deparse(call)
            if label not in self._learnt:
                refuse_infinite(x, deparse(arguments["x"]))
                self._learnt[label] = fit_polynomials(x, degree, label)
            values = polynomial_values(x, self._learnt[label])
        return values[0] if degree == 1 else values


def numbers_of(value: Column, node: Node, within: Node | str) -> np.ndarray:
    if value.kind != "factor" and value.values.ndim < 2:
        return value.values
    label, user = deparse(node), within if isinstance(within, str) else deparse(within)
    if value.kind != "factor":
        raise InputError(f"{label} has several columns, so {user} cannot use it. Make it a term of its own.")
    refuse_stray_words(value, label)
    example = f", with levels such as {value.levels[0]!r}" if value.levels else ""
    raise InputError(
        f"{user} needs numbers, but {label} is text or a factor{example}. Convert it to numbers in the data."
    )


def refuse_infinite(values: np.ndarray, label: str, among: np.ndarray | None = None) -> None:
    infinite = np.atleast_2d(np.isinf(values)).any(axis=0)
    if among is not None:
        infinite &= among
    if count := np.count_nonzero(infinite):
        others = f" and {count - 1} more" if count > 1 else ""
        cause = " The logarithm of zero is infinite." if "log" in label and "(" in label else ""
        raise InputError(
            f"{label} is infinite in row {infinite.argmax() + 1}{others}.{cause} Correct such values, or "
            "make them missing to drop their rows."
        )


def _labelled(side: Column, node: Node, within: Node) -> Column:
    if side.kind == "factor":
        return side
    values = np.atleast_1d(numbers_of(side, node, within))
    if node.kind == "number":
        return Column("factor", np.array(0), (r_number(node.number),))
    return as_factor(Column(side.kind, values), deparse(node))


def _mean(x: np.ndarray) -> float:
    """With a second pass, so that the mean of a constant is that constant."""
    first = x.sum() / len(x)
    return float(first + (x - first).sum() / len(x))


def _logarithm(x: np.ndarray, base: float | None) -> np.ndarray:
    if base is None:
        return np.log(x)
    return np.log10(x) if base == 10 else np.log2(x) if base == 2 else np.log(x) / np.log(base)


def _operate(node: Node, operands: list[np.ndarray]) -> Column:
    first = operands[0]
    if node.kind == "sum":
        for sign, operand in zip(node.tags[1:], operands[1:], strict=True):
            first = _ARITHMETIC[sign](first, operand)
        return Column("number", first)
    if node.value == "!":
        return Column("logical", np.where(np.isnan(first), np.nan, first == 0))
    if node.kind == "unary":
        return Column("number", -first if node.value == "-" else first)
    second = operands[1]
    if node.value in _ARITHMETIC:
        return Column("number", _ARITHMETIC[node.value](first, second))
    unknown = np.isnan(first) | np.isnan(second)
    if node.value == "&":
        return Column("logical", np.where((first == 0) | (second == 0), 0.0, np.where(unknown, np.nan, 1.0)))
    return Column("logical", np.where(unknown, np.nan, _COMPARISONS[node.value](first, second)))
