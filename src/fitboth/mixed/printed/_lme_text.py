"""What nlme prints for ``lme``, with its model rewritten as an lme4 formula."""

import re
from collections.abc import Sequence
from itertools import pairwise

from fitboth.errors import InputError
from fitboth.mixed.checking._quantities import LOGLIK, ROWS
from fitboth.mixed.printed import _blocks
from fitboth.mixed.printed._lme4_text import stated_reml
from fitboth.mixed.printed._numbers import is_number, read_number, zapped
from fitboth.mixed.printed._pasted import cut_short, find, tokens, unreadable, wrapped_field
from fitboth.mixed.printed._statement import RESIDUAL, Key, Statement

_AFTER_CALL = r"(Data|Subset|Fixed):|AIC BIC|Log-|Random effects"
_AFTER_RANDOM = r"Variance function|Combination of var|Correlation Structure|Fixed effects|Number of Obs"
_DIGITS = 7


def read_lme(lines: Sequence[str]) -> Statement:
    statement = Statement("lme", "printed", stated_reml(" ".join(lines[:3])))
    statement.model |= dict.fromkeys(("weights", "offset", "variance_by", "known_variance"))
    statement.model["family"] = "gaussian"
    statement.subset = wrapped_field(lines, "Subset:", _AFTER_CALL)
    statement.data = wrapped_field(lines, "Data:", _AFTER_CALL)
    if (at := find(lines, "Correlation Structure")) is not None:
        raise _beyond_us(lines[at])
    for kind, number in _blocks.criteria(lines).items():
        statement.add(Key(kind), number)
    if (at := find(lines, "Log-(restricted-)?likelihood:")) is not None:
        statement.add(Key(LOGLIK), read_number(lines[at].split()[-1]))
    terms = _add_random_effects(statement, lines)
    _add_variance_function(statement, lines)
    fixed = _add_fixed_effects(statement, lines)
    if statement.lists("estimate"):
        for key, number in _blocks.residual_quartiles(lines).items():
            statement.add(key, number)
    else:
        statement.not_compared.append("the residuals, which are unreliable in nlme without fixed effects")
    if "~" in fixed:
        statement.model["formula"] = " + ".join([fixed, *(term for term, _ in terms)])
    _add_sizes(statement, lines, list(dict.fromkeys(group for _, group in terms)))
    return statement


def _beyond_us(what: str) -> InputError:
    return InputError(
        f"The summary has {what[:100]!r}, which fitboth cannot fit, so it cannot be checked. Of nlme's "
        "structures it has general, diagonal and blocked random effects, varIdent and varFixed."
    )


def _chunks(lines: Sequence[str], heading: str) -> list[Sequence[str]]:
    starts = [i for i, line in enumerate(lines) if re.match(heading, line)]
    return [lines[start:stop] for start, stop in pairwise([*starts, len(lines)])]


def _add_random_effects(statement: Statement, lines: Sequence[str]) -> list[tuple[str, str]]:
    """Each random term in lme4's words, with its grouping."""
    start = find(lines, "Random effects:")
    chunks = [] if start is None else _chunks(lines[start : find(lines, _AFTER_RANDOM, start)], "Formula:")
    if not chunks:
        raise cut_short("random effects")
    terms = []
    for chunk in chunks:
        body = 1
        while body < len(chunk) and re.fullmatch(r"[^|]*|.*(\||%in%)", " ".join(chunk[:body])):
            body += 1
        found = re.fullmatch(r"Formula: ?~ ?([^|]+)\|(.+)", " ".join(chunk[:body]))
        if not found:
            raise unreadable("the random effects", chunk[0])
        group = ":".join(part.strip() for part in found[2].split("%in%"))
        structure = next((line for line in chunk if line.startswith("Structure:")), "General")
        if "General" not in structure and "Diagonal" not in structure:
            raise _beyond_us(structure)
        rows = [row for row in chunk[body:] if not re.match(r"(Composite )?Structure:|Block \d+:", row)]
        if rows and re.match(r"StdDev( Corr)?$", rows[0]):
            _add_matrix(statement, rows[1:], group)
        elif sds := _blocks.named_vector(rows):
            residual = any(key.name.endswith(RESIDUAL) for key, _ in sds[-1:])
            for key, number in sds[: len(sds) - residual]:
                statement.add(key._replace(kind="sd", group=group), number)
            if residual:
                statement.add(Key("sd", group=RESIDUAL), sds[-1][1])
        else:
            raise unreadable("the random effects", " ".join(rows[:2]) or chunk[0])
        terms.append((f"({found[1].strip()} {'||' if 'Diagonal' in structure else '|'} {group})", group))
    return terms


def _add_matrix(statement: Statement, rows: Sequence[str], group: str) -> None:
    """The first row ends in the labels of the correlations, and each later one in their values."""
    names: list[str] = []
    for row in rows:
        words = tokens(row)
        if words[0] == RESIDUAL and len(words) == 2:
            statement.add(Key("sd", group=RESIDUAL), read_number(words[1]))
            continue
        numeric = [i for i, word in enumerate(words) if i and is_number(word)]
        first = next((i for i in numeric if "." in words[i]), numeric[0] if numeric else 0)
        at = len(words) - len(names) - 1 if names else first
        if at < 1 or at not in numeric:
            raise unreadable("the random effects", row)
        name = " ".join(words[:at])
        statement.add(Key("sd", name, group=group), read_number(words[at]))
        for earlier, token in zip(names, words[at + 1 :], strict=False):
            statement.add(Key("cor", earlier, name, group), _blocks.correlation(token, 3))
        names.append(name)


def _add_variance_function(statement: Statement, lines: Sequence[str]) -> None:
    start = find(lines, "Variance function|Combination of var")
    if start is None:
        return
    for chunk in _chunks(lines[start : find(lines, "Fixed effects|Number of Obs", start)], "Structure:"):
        formula = wrapped_field(chunk, "Formula: ?~", "Parameter estimates|Variance function") or ""
        if "fixed weights" in chunk[0] and formula and not statement.model["weights"]:
            statement.model["weights"] = f"1/({formula})"
        elif "per stratum" in chunk[0] and "|" in formula and not statement.model["variance_by"]:
            statement.model["variance_by"] = formula.partition("|")[2].strip()
            ratios = _blocks.named_vector(chunk[(find(chunk, "Parameter estimates") or len(chunk)) + 1 :])
            if not ratios:
                raise cut_short("estimates of the variance function")
            for key, number in ratios:
                statement.add(key._replace(kind="ratio"), number)
        else:
            raise _beyond_us(chunk[0])


def _add_fixed_effects(statement: Statement, lines: Sequence[str]) -> str:
    """Returns the fixed formula."""
    if (at := find(lines, "Fixed:")) is not None:
        # print(fit) gives the estimates alone, straight below the formula.
        block = lines[at : find(lines, "Random effects", at)]
        first = max(next((i for i, row in enumerate(block) if _blocks.all_numbers(row)), 0) - 1, 1)
        for key, number in _blocks.named_vector(block[first:]):
            statement.add(key._replace(kind="estimate"), number)
        if not statement.lists("estimate"):
            raise cut_short("fixed effects")
        return " ".join(block[:first]).removeprefix("Fixed:").strip()
    start = find(lines, r"Value( Std\.Error|$)")
    if start is None:
        formula = wrapped_field(lines, "Fixed effects:", r"\[1\]|<0 rows|Standardized") or ""
        if not re.search(r"~ ?(0|-1)$", formula):
            raise cut_short("fixed effects")
        return formula
    table = _blocks.coefficient_table(lines[start:])
    for kind, column in table.items():
        numbers = list(column.values())
        if kind == "p":
            numbers = [
                one._replace(half=5e-5) if one.value in (0, 1) or one.scientific else one for one in numbers
            ]
        else:
            numbers = [number.exactly() for number in numbers] if kind == "df" else zapped(numbers, _DIGITS)
        for name, number in zip(column, numbers, strict=True):
            statement.add(Key(kind, name), number)
    _blocks.add_fixed_correlations(statement, lines[start:], list(table["estimate"]))
    return wrapped_field(lines, "Fixed effects:", r"Value( Std\.Error|$)") or ""


def _add_sizes(statement: Statement, lines: Sequence[str], groups: list[str]) -> None:
    rows, start = find(lines, "Number of Observations:"), find(lines, "Number of Groups:")
    if rows is None or start is None:
        statement.notes.append("The summary ends before its numbers of observations and groups.")
        return
    statement.add(Key(ROWS), read_number(lines[rows].split()[-1]))
    counts = [read_number(word) for word in lines[start].partition(":")[2].split()]
    counts = counts or [number for _, number in _blocks.named_vector(lines[start + 1 :])][: len(groups)]
    if len(counts) != len(groups):
        raise unreadable("the numbers of groups", " ".join(lines[start : start + 3]))
    for group, count in zip(groups, counts, strict=True):
        statement.add(Key("groups", group=group), count)
