"""The paper's models. A1, A2, D0 and D1 mean one thing in its main text and another in its Appendix A."""

from collections.abc import Sequence
from typing import NamedTuple

from fitboth._arguments import suggestion
from fitboth.ecology.closure._spec import ClosureSpec
from fitboth.ecology.closure._versions import CLEANED, ORIGINAL, STANDARDISED, UNTRIMMED
from fitboth.errors import InputError

APPENDIX = "appendix:"


class Approach(NamedTuple):
    """In ``groups``, {unit} is the bird if one is named, and otherwise the month."""

    data: str
    groups: str
    variance_by: str | None = None
    known_variance: str | None = None

    @property
    def annual(self) -> bool:
        return self.groups == "year"

    def formula(self, spec: ClosureSpec) -> str:
        groups = self.groups.format(unit="bird" if spec.bird else "month", bird=":bird" if spec.bird else "")
        return f"response ~ island + island:open + (1 | {groups})"


APPROACHES = {
    "A1": Approach(ORIGINAL, "year"),
    "A1*": Approach(UNTRIMMED, "year"),
    "A1.5": Approach(STANDARDISED, "year"),
    "A2": Approach(CLEANED, "year"),
    "A3": Approach(CLEANED, "year", known_variance="island_variance"),
    "D0": Approach(ORIGINAL, "island:year{bird}"),
    "D1": Approach(ORIGINAL, "year/island"),
    "D2": Approach(CLEANED, "year/island"),
    "D3": Approach(CLEANED, "year/island", variance_by="island"),
    APPENDIX + "A1": Approach(ORIGINAL, "year"),
    APPENDIX + "A2": Approach(ORIGINAL, "year", variance_by="island"),
    APPENDIX + "A1+N": Approach(ORIGINAL, "year", known_variance="pooled_variance"),
    APPENDIX + "A2+N": Approach(ORIGINAL, "year", known_variance="island_variance"),
    APPENDIX + "D0_unnest": Approach(ORIGINAL, "island:year:{unit}"),
    APPENDIX + "D1_unnest": Approach(ORIGINAL, "island:year"),
    APPENDIX + "D0": Approach(ORIGINAL, "year/island/{unit}"),
    APPENDIX + "D1": Approach(ORIGINAL, "year/island"),
    APPENDIX + "D0+uneqvar": Approach(ORIGINAL, "year/island/{unit}", variance_by="island"),
    APPENDIX + "D1+uneqvar": Approach(ORIGINAL, "year/island", variance_by="island"),
}
#: Each unnested model, and the nested one that holds it.
NESTINGS = {APPENDIX + "D0_unnest": APPENDIX + "D0", APPENDIX + "D1_unnest": APPENDIX + "D1"}
_SETS = {
    "main": [name for name in APPROACHES if not name.startswith(APPENDIX)],
    "appendix": [name for name in APPROACHES if name.startswith(APPENDIX)],
}


def selected(approaches: str | Sequence[str] | None) -> dict[str, bool]:
    """The approaches wanted, in the paper's order, and whether each was asked for by its own name."""
    given = (
        list(_SETS)
        if approaches is None
        else [approaches]
        if isinstance(approaches, str)
        else list(approaches)
    )
    if not given:
        raise InputError("approaches is empty. Name one, or leave it out for all.")
    for name in given:
        if name not in APPROACHES and name not in _SETS:
            hint = f"Did you mean '{APPENDIX}{name}'?" if f"{APPENDIX}{name}" in APPROACHES else None
            raise InputError(
                f"There is no approach {name!r}. {hint or suggestion(name, [*_SETS, *APPROACHES])}"
            )
    wanted = {member for name in given for member in _SETS.get(name, [name])}
    return {name: name in given for name in APPROACHES if name in wanted}


def obstacle(name: str, spec: ClosureSpec) -> str | None:
    """What the approach needs and the data lack, if anything."""
    approach = APPROACHES[name]
    if spec.annual and (not approach.annual or approach.data != ORIGINAL):
        return "single records"
    if approach.data == UNTRIMMED and spec.trim == 0:
        return "trimming"
    if approach.data == STANDARDISED and not spec.month:
        return "months"
    if "{unit}" in approach.groups and not (spec.month or spec.bird):
        return "months or birds"
    return None
