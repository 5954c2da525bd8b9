"""Where the model that was fitted is not the one that the source states."""

from typing import Any

from fitboth.errors import InputError
from fitboth.formula import parse_formula
from fitboth.mixed._spec import MixedSpec
from fitboth.mixed.printed._matching import bare
from fitboth.mixed.printed._statement import Statement


def _meaning(formula: str) -> Any:
    """Equal for two spellings of one model, such as ``(1 | a/b)`` and ``(1 | a) + (1 | b:a)``."""
    try:
        parsed = parse_formula(formula)
    except InputError:
        return formula

    def terms(part: Any) -> Any:
        return part.intercept, {frozenset(bare(one.label) for one in term.variables) for term in part.terms}

    random = sorted(
        (sorted(bar.group_columns), intercept, sorted(map(sorted, effects)))
        for bar in parsed.bars
        for intercept, effects in [terms(bar.effects)]
    )
    return parsed.response_text, terms(parsed.fixed), {offset.label for offset in parsed.offsets}, random


def conflicts(spec: MixedSpec, statement: Statement) -> dict[str, str]:
    """A sentence for each option that differs."""
    found = {}
    for option, stated in statement.model.items():
        ours = getattr(spec, option)
        if option == "formula":
            differs = _meaning(ours) != _meaning(stated)
        elif option in ("weights", "offset", "variance_by", "known_variance"):
            unnamed = ours is not None and stated is not None and ours.startswith("(")
            differs = not unnamed and ours != "(subset)" and _column(ours) != _column(stated)
        else:
            differs = ours != stated
        if differs and option == "reml":
            names = {True: "REML", False: "maximum likelihood"}
            found[option] = f"The reference was fitted by {names[stated]}, and this fit by {names[ours]}."
        elif differs:
            found[option] = (
                f"The reference has {_shown(option, stated)}, and this fit {_shown(option, ours)}."
            )
    return found


def _column(expression: str | None) -> str:
    return bare(expression or "").rpartition("$")[2]


def _shown(option: str, value: Any) -> str:
    return f"no {option}" if value is None else f"the {option} {value}"
