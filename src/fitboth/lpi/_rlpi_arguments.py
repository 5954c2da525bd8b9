"""rlpi's arguments as ``Settings``."""

import re
from collections.abc import Mapping
from typing import Any

from fitboth._arguments import require_choice
from fitboth.errors import InputError
from fitboth.lpi._settings import Settings, flag, whole_number

#: Arguments that are a setting under another name.
_RENAMED = {
    "REF_YEAR": "reference_year",
    "use_weightings": "use_weights",
    "use_weightings_B": "use_group_weights",
    "LEV_FLAG": "leverage",
    "SWITCH_PT_FLAG": "switch_points",
    "DATA_LENGTH_MIN": "min_points",
    "AVG_TIME_BETWEEN_PTS_MAX": "max_spacing",
    "LAMBDA_MIN": "lambda_min",
    "LAMBDA_MAX": "lambda_max",
    "CAP_LAMBDAS": "cap_lambdas",
}
#: In rlpi's order of precedence.
_OFFSETS = {"OFFSET_ALL": "one-to-all", "OFFSET_NONE": "tiny", "OFFSET_DIFF": "by-size"}
_FALLBACKS = {"GLOBAL_GAM_FLAG_SHORT_DATA_FLAG": "gam", "LINEAR_MODEL_SHORT_FLAG": "linear"}
_REPLACEMENTS = {0: "minimum", 1: "percent", 2: "one"}


def settings_from_rlpi(arguments: Mapping[str, Any]) -> Settings:
    """``arguments`` holds every argument of ``LPIMain``."""

    def on(name: str) -> bool:
        return flag(name, arguments[name])

    def first_on(choices: Mapping[str, str], otherwise: str) -> str:
        return [*(choice for name, choice in choices.items() if on(name)), otherwise][0]

    if not on("AUTO_DIAGNOSTIC_FLAG"):
        raise InputError(
            "AUTO_DIAGNOSTIC_FLAG=0 asks at the keyboard about each GAM, which fitboth does not do. Leave it "
            "at 1; the result's populations table gives each decision."
        )
    require_choice("ZERO_REPLACE_FLAG", arguments["ZERO_REPLACE_FLAG"], _REPLACEMENTS)
    gam = on("GAM_GLOBAL_FLAG")
    settings = {
        "last_year": whole_number("PLOT_MAX", arguments["PLOT_MAX"]) + 1,
        "smoother": "gam" if gam else "chain",
        "model_selection": on("MODEL_SELECTION_FLAG") and gam,
        "fallback": first_on(_FALLBACKS, "chain"),
        "zeros": first_on(_OFFSETS, _REPLACEMENTS[arguments["ZERO_REPLACE_FLAG"]]),
        "bootstraps": whole_number("BOOT_STRAP_SIZE", arguments["BOOT_STRAP_SIZE"]) if on("CI_FLAG") else 0,
        **{ours: arguments[theirs] for theirs, ours in _RENAMED.items()},
    }
    try:
        return Settings(**settings)
    except InputError as error:
        message = str(error)
        for theirs, ours in _RENAMED.items():
            message = re.sub(rf"\b{ours}\b", theirs, message)
        raise InputError(message) from None
