"""What lme4 and lmerTest print, from lme4 0.99 on."""

import math
import re
from collections.abc import Sequence
from typing import Any

from fitboth.errors import InputError
from fitboth.mixed.checking._quantities import ROWS
from fitboth.mixed.printed import _blocks
from fitboth.mixed.printed._numbers import Number, is_number, read_number, sizes, zapped
from fitboth.mixed.printed._pasted import cut_short, find, tokens, unreadable, wrapped_field
from fitboth.mixed.printed._statement import RESIDUAL, Key, Statement

RANDOM_HEADER = r"Groups Name (Variance|Std\.Dev)"
_HEADINGS = (
    r"(Family|Formula|Data|Weights|Offset|Control|Subset):|REML criterion|AIC BIC|Scaled resid|Random eff"
)
_ROWS = r"(?:[Nn]umber )?of obs: ?"
_DOUBTS = r"Model failed to converge|Model is nearly unidentifiable|unable to evaluate"
#: The digits of lme4's tables, unless the user asked for others.
_DIGITS = 4


def read_lme4(lines: Sequence[str]) -> Statement:
    statement = Statement("lme4", "printed", _method(lines))
    for option in ("formula", "weights", "offset"):
        statement.model[option] = wrapped_field(lines, f"{option.capitalize()}:", _HEADINGS)
    if "~" not in (statement.model["formula"] or ""):
        del statement.model["formula"]
    statement.subset = wrapped_field(lines, "Subset:", _HEADINGS)
    statement.data = wrapped_field(lines, "Data:", _HEADINGS)
    title = "".join(lines[: find(lines, _HEADINGS)]).lower()
    statement.ddf = next((name for name in ("satterthwaite", "kenward-roger") if name in title), None)
    _add_criteria(statement, lines)
    quartiles = _blocks.residual_quartiles(lines)
    for key, number in zip(quartiles, zapped(list(quartiles.values()), _DIGITS + 1), strict=True):
        statement.add(key, number)
    _add_random_effects(statement, lines, _add_sizes(statement, lines))
    _add_fixed_effects(statement, lines)
    statement.notes += [f"R warned: {line[:200]}" for line in dict.fromkeys(lines) if re.match(_DOUBTS, line)]
    if shape := re.search(
        r"Negative Binomial ?\(([^()]+)\)", wrapped_field(lines, "Family:", _HEADINGS) or ""
    ):
        statement.add(Key("theta"), read_number(shape[1].strip()))
    return statement


def _method(lines: Sequence[str]) -> dict[str, Any]:
    title = " ".join(lines[: find(lines, _HEADINGS)])
    if title.lower().startswith("linear"):
        linear = {"family": "gaussian", "variance_by": None, "known_variance": None}
        return linear | stated_reml(title)
    points = re.search(r"nAGQ ?= ?(\d{1,3})", title)
    method: dict[str, Any] = {"nagq": int(points[1])} if points else {"nagq": 1} if "Laplace" in title else {}
    family = re.fullmatch(
        r"([A-Za-z. ]+?) ?(\([^()]*\) ?)?\( ?(\S+?) ?\)", wrapped_field(lines, "Family:", _HEADINGS) or ""
    )
    if family:
        method |= {"family": family[1].lower().replace(" ", "_"), "link": family[3]}
    return method


def stated_reml(title: str) -> dict[str, bool]:
    found = re.search(r"fit by (REML|maximum likelihood)", title)
    if not found:
        raise unreadable("the method, REML or maximum likelihood,", title)
    return {"reml": found[1] == "REML"}


def _add_criteria(statement: Statement, lines: Sequence[str]) -> None:
    found = _blocks.criteria(lines)
    if "deviance" in found and "REML criterion" in found:
        # Before version 1.0 lme4 printed both, though it had minimised only one.
        other = "deviance" if statement.model.get("reml") else "REML criterion"
        del found[other]
        statement.not_compared.append(f"the {other}, which belongs to the other method")
    if "mixed-effects" in lines[0] and "AIC" in found:
        found = {kind: number for kind, number in found.items() if kind not in ("AIC", "BIC")}
        statement.not_compared.append("AIC and BIC, for which early versions of lme4 counted differently")
    if (at := find(lines, "REML criterion")) is not None:
        found["REML criterion"] = read_number(lines[at].split()[-1])
    for kind, number in found.items():
        # summary() rounds to one decimal and print() to four. Both then keep seven digits.
        statement.add(Key(kind), number.rounded_first_to(1 if abs(number.value) >= 1e6 else 4))


def _add_sizes(statement: Statement, lines: Sequence[str]) -> list[str]:
    text = wrapped_field(lines, _ROWS, "Fixed [Ee]ffects|No fixed effect")
    if text is None:
        raise cut_short("line 'Number of obs'")
    found = re.fullmatch(r"([0-9]+), groups: ?(.+)", text)
    groups = [re.fullmatch(r"(.+), ?([0-9]+)", part.strip()) for part in found[2].split(";")] if found else []
    if not found or not all(groups):
        raise unreadable("the numbers of rows and groups", text)
    statement.add(Key(ROWS), read_number(found[1]))
    for group in filter(None, groups):
        statement.add(Key("groups", group=group[1]), read_number(group[2]))
    return [group[1] for group in filter(None, groups)]


def _add_random_effects(statement: Statement, lines: Sequence[str], groups: list[str]) -> None:
    """A row with correlations continues the term above it. Indents prove nothing: pasting loses them."""
    start = find(lines, RANDOM_HEADER)
    if start is None:
        raise cut_short("table of random effects")
    kinds = [kind for kind, word in (("var", "Variance"), ("sd", "Std.Dev")) if word in lines[start]]
    group, names = "", list[str]()
    rows = lines[start + 1 : find(lines, _ROWS, start)]
    if any(row == "Corr" or _blocks.all_numbers(row) for row in rows):
        raise InputError(
            "R wrapped the table of random effects, so its rows cannot be told apart. Print the summary "
            "again after options(width = 200), or write the fit with export_fit()."
        )
    for line in rows:
        words, count = tokens(line), len(kinds) + len(names)
        if "Corr" in lines[start] and names and _ends_in_numbers(words, count):
            name = " ".join(words[:-count])
            for earlier, token in zip(names, words[-len(names) :], strict=True):
                statement.add(Key("cor", earlier, name, group), _blocks.correlation(token, 2))
            values, names = words[-count : -len(names)], [*names, name]
        elif _ends_in_numbers(words, len(kinds)):
            group, name = _group_and_name(words[: -len(kinds)], groups)
            if not name and group != RESIDUAL:
                raise unreadable("the random effects", line)
            values, names = words[-len(kinds) :], [name]
        else:
            raise unreadable("the random effects", line)
        for kind, token in zip(kinds, values, strict=True):
            statement.add(Key(kind, name, group=group), read_number(token))
    if not statement.lists("sd", "var"):
        raise cut_short("random effects")


def _ends_in_numbers(words: list[str], count: int) -> bool:
    return len(words) > count and all(map(is_number, words[-count:]))


def _group_and_name(words: list[str], groups: list[str]) -> tuple[str, str]:
    head = " ".join(words)
    known = [group for group in groups if head.startswith(group + " ")]
    group = max(known, key=len) if known else words[0]
    return group, head[len(group) :].strip()


def _add_fixed_effects(statement: Statement, lines: Sequence[str]) -> None:
    start = find(lines, "Fixed [Ee]ffects:")
    if start is None or start + 2 >= len(lines):
        if find(lines, "No fixed effect") is None and not _no_fixed_part(statement.model.get("formula", "")):
            raise cut_short("fixed effects")
        return
    if not _blocks.column_kinds(lines[start + 1]):
        # print(fit) gives the estimates alone.
        if not (estimates := _blocks.named_vector(lines[start + 1 :])):
            raise unreadable("the fixed effects", lines[start + 1])
        for key, number in estimates:
            statement.add(key._replace(kind="estimate"), number)
        return
    table = _blocks.coefficient_table(lines[start + 1 :])
    shared = _shared_decimals([n for kind in ("estimate", "se", "df") for n in table.get(kind, {}).values()])
    for kind, column in table.items():
        for name, number in column.items():
            decimals = _DIGITS - 1 if kind in "tz" else shared
            statement.add(Key(kind, name), number if kind == "p" else number.rounded_first_to(decimals))
    _blocks.add_fixed_correlations(statement, lines, list(table["estimate"]))


def _no_fixed_part(formula: str) -> bool:
    return re.search(r"~ ?(0|-1) \+ \(", formula) is not None


def _shared_decimals(numbers: list[Number]) -> int:
    """``printCoefmat`` first rounds all estimates and standard errors to the digits of the smallest."""
    if not (found := sizes(numbers)):
        return 300
    smallest = next(number for number in numbers if abs(number.value) == min(found))
    shown = round(-math.log10(2 * smallest.half)) if smallest.half else 300
    return shown if smallest.scientific else max(1, shown, _DIGITS - 1 - math.floor(math.log10(min(found))))
