"""The index of a table or an infile."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path
from typing import Any

from fitboth.bridges._r import DEFAULT_TIMEOUT
from fitboth.errors import InputError
from fitboth.lpi._compute import announced, compute
from fitboth.lpi._data import Dataset
from fitboth.lpi._infile import infile_dataset, is_infile, read_file
from fitboth.lpi._result import IndexResult
from fitboth.lpi._settings import Settings
from fitboth.lpi._table import Layout, Weights, is_given, table_dataset
from fitboth.tables import read_table
from fitboth.tables._frames import as_frame


def index(
    table: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    subset: Any = None,
    strata: str | Sequence[str] | None = None,
    groups: str | Sequence[str] | None = None,
    weights: Weights = None,
    group_weights: Weights = None,
    reference_year: int = 1970,
    last_year: int = 2018,
    smoother: str = "gam",
    model_selection: bool = False,
    fallback: str = "chain",
    zeros: str = "percent",
    min_points: int = 2,
    max_spacing: float = 100,
    lambda_min: float = -1,
    lambda_max: float = 1,
    cap_lambdas: bool = True,
    bootstraps: int = 100,
    level: float = 0.95,
    leverage: bool = False,
    switch_points: bool = False,
    engine: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> IndexResult:
    """The Living Planet Index, with rlpi's defaults.

    ``table`` is a data frame, or the path of a table or of an rlpi infile. It has ``Binomial`` and ``ID``,
    and either ``year`` and ``popvalue`` or a column a year. ``columns`` gives other names for the roles
    "species", "ID", "year" and "value".

    - ``subset``: columns and the values wanted, as in ``{"Class": ["Aves"]}``, or True or False for each row.
    - ``strata``, ``groups``: columns. Species are averaged within strata, and strata within groups.
    - ``weights``, ``group_weights``: for those two levels, a column or a mapping from labels. For an infile,
      True uses its ``Weighting`` or ``WeightingB``.
    - ``smoother``: "gam", "chain" or "state-space". ``model_selection`` tries GAMs of every size in turn.
    - ``fallback``: "chain", "linear" or "gam", for a series that the smoother does not take.
    - ``zeros``: what is added to a series with a zero: "percent" (1% of the non-zero mean), "minimum", "one",
      "one-to-all", "by-size" or "tiny".
    - ``min_points``, ``max_spacing``: a series needs that many counts, and a span per count below that.
    - ``lambda_min``, ``lambda_max``: limits on a year's log10 change. With ``cap_lambdas=False`` a change
      beyond them is dropped.
    - ``bootstraps``: 0 gives no limits. ``leverage`` adds the index without each species, and
      ``switch_points`` the years in which it bends.
    - ``engine``: "auto" is "r" if R and mgcv are installed, and otherwise "native", which is much faster.
    """
    layout = Layout(columns, subset, strata, groups, weights, group_weights)
    settings = settings_among(locals(), layout)
    data = load_dataset(table, layout, settings)
    result = compute(
        data,
        settings,
        engine=engine,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=progress,
        timeout=timeout,
    )
    announced(result.warnings)
    return result


def settings_among(arguments: Mapping[str, Any], layout: Layout) -> Settings:
    """The settings among the arguments of ``index``, or of the command, which has the same names."""
    used = {"use_weights": is_given(layout.weights), "use_group_weights": is_given(layout.group_weights)}
    known = {**arguments, **used}
    return Settings(**{field.name: known[field.name] for field in fields(Settings)})


def load_dataset(
    table: Any, layout: Layout, settings: Settings, read: Callable[[Path], Any] = read_table
) -> Dataset:
    if not isinstance(table, str | os.PathLike):
        return table_dataset(as_frame(table), layout)
    path = Path(table).expanduser()
    frame = read_file(path, read)
    if not is_infile(frame):
        return table_dataset(frame, layout, str(path), path.stem)
    for name, value in vars(layout).items():
        if value is not None and not (name.endswith("weights") and isinstance(value, int)):
            raise InputError(
                f"{path} is an infile, which sets its own strata, groups and weights. Leave {name} out; "
                "weights=True and group_weights=True use its Weighting and WeightingB."
            )
    return infile_dataset(frame, path, settings)
