"""The JSON printout that commands and the service share. Unlike a saved result, it cannot be loaded."""

import dataclasses
import json
import math
from typing import Any


def record_of(result: Any) -> dict[str, Any]:
    return {**result._record(), "provenance": result.provenance}


def json_text(value: Any) -> str:
    return json.dumps(_plain(value), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    """Frames become lists of rows, series objects, and numbers that are not finite null."""
    import numpy as np
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        labelled = any(name is not None for name in value.index.names)
        return _plain((value.reset_index() if labelled else value).to_dict("records"))
    if isinstance(value, pd.Series | dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
