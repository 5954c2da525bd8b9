"""The blocks that lme4 and nlme print alike. R wraps a wide one into several, one below another."""

import re
from collections.abc import Sequence

from fitboth.mixed.checking._quantities import LOGLIK
from fitboth.mixed.printed._numbers import Number, is_number, read_number
from fitboth.mixed.printed._pasted import find, tokens, unreadable
from fitboth.mixed.printed._statement import QUARTILES, Key, Statement

_COLUMNS = {
    "Estimate": "estimate",
    "Value": "estimate",
    "Std.Error": "se",
    "df": "df",
    "DF": "df",
    "t-value": "t",
    "z-value": "z",
    "p-value": "p",
    "Pr(>|t|)": "p",
    "Pr(>|z|)": "p",
}
_CRITERIA = {"logLik": LOGLIK, "-2*log(L)": "deviance", "REMLdev": "REML criterion"}
_CRITERIA |= {"MLdeviance": "deviance", "REMLdeviance": "REML criterion"}
_STARS = re.compile(r" ?(\*{1,3}|(?<= )\.)$")
_AFTER_COEFFICIENTS = re.compile(
    r"[-–—]+$|Signif|Correlation|Standardized|Number of|optimizer|convergence|fit warn|Warning|Model fail"
)


def all_numbers(line: str) -> bool:
    return all(map(is_number, line.split()))


def criteria(lines: Sequence[str]) -> dict[str, Number]:
    """AIC, BIC and the rest."""
    found: dict[str, Number] = {}
    start = find(lines, r"AIC BIC\b")
    for i in range(start or len(lines), len(lines), 2):
        names = [_CRITERIA.get(word, word) for word in lines[i].split()]
        if found and not set(names) <= {*_CRITERIA.values(), "df.resid"}:
            break
        values = " ".join(lines[i + 1 : i + 2]).split()
        if len(values) != len(names) or not set(names) <= {*_CRITERIA.values(), "df.resid", "AIC", "BIC"}:
            raise unreadable("AIC and the log-likelihood", " ".join(lines[i : i + 2]))
        found |= zip(names, map(read_number, values), strict=True)
    return found


def named_vector(lines: Sequence[str]) -> list[tuple[Key, Number]]:
    """Lines of names above lines of numbers. The keys have no kind yet."""
    found = []
    for header, row in zip(lines[::2], lines[1::2], strict=False):
        row = row.removeprefix("StdDev:")
        if not all_numbers(row):
            break
        names, values = tokens(header), row.split()
        for i, value in enumerate(values):
            key = Key("", names[i]) if len(names) == len(values) else Key("", header, place=i)
            found.append((key, read_number(value)))
    return found


def column_kinds(line: str) -> list[str] | None:
    words = re.sub(r"\b([tz]) value", r"\1-value", line.replace("Std. Error", "Std.Error")).split()
    return [_COLUMNS[word] for word in words] if all(word in _COLUMNS for word in words) else None


def coefficient_table(lines: Sequence[str]) -> dict[str, dict[str, Number]]:
    """Each column's numbers, by coefficient. ``lines`` start at the header."""
    table: dict[str, dict[str, Number]] = {}
    kinds: list[str] = []
    for line in lines:
        if header := column_kinds(line):
            kinds = header
            continue
        bare = _STARS.sub("", line)
        # The stars alone can wrap into a block of their own.
        if bare in table.get("estimate", ()) or line in table.get("estimate", ()):
            continue
        words = bare.split()
        name, values = " ".join(words[: -len(kinds)]), words[-len(kinds) :]
        if not name or not all(map(is_number, values)):
            if not table or (sum(map(is_number, words)) > 1 and not _AFTER_COEFFICIENTS.match(line)):
                raise unreadable("the fixed effects", line)
            break
        for kind, value in zip(kinds, values, strict=True):
            if name in table.setdefault(kind, {}):
                raise unreadable("the fixed effects, which hold one name twice,", line)
            table[kind][name] = read_number(value)
    if "estimate" not in table or any(column.keys() != table["estimate"].keys() for column in table.values()):
        raise unreadable("the fixed effects", lines[0])
    return table


def correlation(token: str, decimals: int) -> Number:
    """R rounds to ``decimals``, and may then drop trailing zeros."""
    number = read_number(token)
    return number._replace(half=min(number.half, 0.5 * 10.0**-decimals) or 0.5 * 10.0**-decimals)


def add_fixed_correlations(statement: Statement, lines: Sequence[str], names: list[str]) -> None:
    """R abbreviates the labels here, so rows are known by their order."""
    start = find(lines, r"Correlation( of Fixed Effects)?:")
    if start is None or len(names) < 2:
        return
    rows: list[list[str]] = [[] for _ in names[1:]]
    for top in range(start + 2, len(lines), len(names)):
        for row, line in zip(rows, lines[top : top + len(rows)], strict=False):
            words = line.split()[1:]
            row += [word for word in words if re.fullmatch(r"-?[01](\.\d+)?|NaN|-?\de-03|0e\+00", word)]
        if len(rows[-1]) >= len(rows):
            break
    if [len(row) for row in rows] != list(range(1, len(names))):
        statement.not_compared.append("the correlations of the fixed effects, which could not be read")
        return
    for name, row in zip(names[1:], rows, strict=True):
        for earlier, token in zip(names, row, strict=False):
            statement.add(Key("cor", earlier, name), correlation(token, 3))


def residual_quartiles(lines: Sequence[str]) -> dict[Key, Number]:
    start = find(lines, "Scaled residuals|Standardized Within")
    if start is None:
        return {}
    found = named_vector(lines[start + 1 : start + 11])[: len(QUARTILES)]
    if len(found) < len(QUARTILES):
        raise unreadable("the scaled residuals", " ".join(lines[start + 1 : start + 3]))
    return {Key("residual", name): number for name, (_, number) in zip(QUARTILES, found, strict=True)}
