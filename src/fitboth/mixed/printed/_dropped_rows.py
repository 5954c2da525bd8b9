"""Rules by which the source may have left out rows that the fit used."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fitboth.mixed._fit import MixedFit
from fitboth.mixed.printed._values import largest_residuals

#: Up to this many rows, each is tried in turn when exactly one is missing.
_FEW_ROWS = 400


def ways_to_drop(fit: MixedFit, data: pd.DataFrame, count: int) -> Iterator[tuple[str, np.ndarray]]:
    """Descriptions, each with the positions of ``count`` rows among those of ``data``."""
    used, seen = fit._model.design.rows, set()
    for description, marked in _rules(fit, data, count):
        rows = used[marked[used]]
        if len(rows) == count and rows.tobytes() not in seen:
            seen.add(rows.tobytes())
            yield description, rows


def _rules(fit: MixedFit, data: pd.DataFrame, count: int) -> Iterator[tuple[str, np.ndarray]]:
    used, positions = fit._model.design.rows, np.arange(len(data))
    rows = "the row" if count == 1 else f"the {count} rows"
    gaps = data.isna()
    for i, name in enumerate(data.columns):
        yield f"{rows} with no {name}", gaps.iloc[:, i].to_numpy()
    yield f"{rows} with a missing value in any column, as na.omit() does", gaps.any(axis=1).to_numpy()
    simple = [(name, data.iloc[:, i]) for i, name in enumerate(data.columns) if _is_simple(data.iloc[:, i])]
    codes = pd.DataFrame({i: pd.factorize(column)[0] for i, (_, column) in enumerate(simple)})
    if simple:
        yield f"{rows} that repeat an earlier one", codes.duplicated().to_numpy()
    if count > 1:
        yield f"{rows} with the largest residuals", np.isin(positions, largest_residuals(fit)[:count])
        for name, column in simple:
            sizes = column.iloc[used].value_counts(sort=False)
            for value in sizes.index[sizes == count][:_FEW_ROWS]:
                yield f"{rows} where {name} is {_shown(value)}", column.isin([value]).to_numpy()
        for name, column in simple:
            if column.dtype.kind in "iuf":
                values = column.to_numpy(float, na_value=np.nan)
                low, high = np.sort(values[used])[count - 1], -np.sort(-values[used])[count - 1]
                yield f"{rows} where {name} is {low:g} or less", values <= low
                yield f"{rows} where {name} is {high:g} or more", values >= high
        yield f"the first {count} rows", np.isin(positions, used[:count])
        yield f"the last {count} rows", np.isin(positions, used[-count:])
        return
    worst = largest_residuals(fit)
    for row in [*worst[:3], used[0], used[-1], *worst[3 : _FEW_ROWS if len(used) <= _FEW_ROWS else 10]]:
        yield f"row {row + 1}", positions == row


def _is_simple(column: pd.Series) -> bool:
    return column.dtype != object or all(map(pd.api.types.is_scalar, column))


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
