"""rlpi's two entry points, with its argument names and defaults."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitboth._files import PathLike, write_atomically
from fitboth.bridges._r import DEFAULT_TIMEOUT
from fitboth.errors import InputError
from fitboth.lpi._compute import announced, compute
from fitboth.lpi._infile import infile_dataset, read_file
from fitboth.lpi._r_text import r_number, r_string
from fitboth.lpi._records import gather, label
from fitboth.lpi._rlpi_arguments import settings_from_rlpi
from fitboth.lpi._settings import whole_number
from fitboth.lpi._table import Layout, read_records, year_columns
from fitboth.report._plotting import literal, save_figure
from fitboth.tables import read_table
from fitboth.tables._frames import as_frame


def LPIMain(
    infile: PathLike = "Infile.txt",
    *,
    basedir: PathLike = ".",
    REF_YEAR: int = 1970,
    PLOT_MAX: int = 2017,
    force_recalculation: int = 1,
    use_weightings: int = 0,
    use_weightings_B: int = 0,
    title: str = "",
    CI_FLAG: int = 1,
    LEV_FLAG: int = 0,
    SWITCH_PT_FLAG: int = 0,
    BOOT_STRAP_SIZE: int = 100,
    save_plots: int = 1,
    plot_lpi: int = 1,
    goParallel: bool = False,
    MODEL_SELECTION_FLAG: int = 0,
    GAM_GLOBAL_FLAG: int = 1,
    DATA_LENGTH_MIN: int = 2,
    AVG_TIME_BETWEEN_PTS_MAX: float = 100,
    GLOBAL_GAM_FLAG_SHORT_DATA_FLAG: int = 0,
    AUTO_DIAGNOSTIC_FLAG: int = 1,
    LAMBDA_MIN: float = -1,
    LAMBDA_MAX: float = 1,
    ZERO_REPLACE_FLAG: int = 1,
    OFFSET_ALL: int = 0,
    OFFSET_NONE: bool = False,
    OFFSET_DIFF: bool = False,
    LINEAR_MODEL_SHORT_FLAG: bool = False,
    CAP_LAMBDAS: bool = True,
    VERBOSE: bool = True,
    SHOW_PROGRESS: bool = True,
    check_single_point_pops: bool = True,
    write_files: bool = False,
    full_result: bool = False,
    engine: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Any:
    """The index of an infile, as rlpi's ``LPIMain`` gives it: by year, LPI_final, CI_low and CI_high.

    ``full_result=True`` returns the ``IndexResult`` that holds this table, to plot, check or save. Nothing is
    written unless ``write_files=True``, which puts rlpi's files, and any ``save_plots``, in ``basedir``.
    ``force_recalculation``, ``plot_lpi``, ``goParallel`` and ``VERBOSE`` are accepted and have no effect.
    """
    settings = settings_from_rlpi(locals())
    if not isinstance(infile, str | os.PathLike):
        raise InputError(f"infile must be a path, not a {type(infile).__name__}. For a table, use lpi.index.")
    path = Path(infile).expanduser()
    result = compute(
        infile_dataset(read_file(path), path, settings),
        settings,
        engine=engine,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=None if SHOW_PROGRESS else False,
        timeout=timeout,
        warn_of_short=bool(check_single_point_pops),
    )
    announced(result.warnings)
    if write_files:
        folder = result.write_rlpi(basedir)[0].parent
        if save_plots:
            axes = result.plot()
            axes.set_title(literal(title))
            save_figure(axes, folder / f"{path.stem}.pdf")
    return result if full_result else result.table


def _between(frame: pd.DataFrame, source: str, first: str | None, last: str | None) -> tuple[float, float]:
    by_year = year_columns(frame, source)
    limits = []
    for name, default in ((first, -np.inf), (last, np.inf)):
        year = label(name).lstrip("Xx")
        if name is not None and not (year.isdigit() and int(year) in by_year):
            raise InputError(
                f"{source} has no year column {name!r}. Name one, or leave it out to take them all."
            )
        limits.append(default if name is None else float(year))
    return limits[0], limits[1]


def create_infile(
    pop_data_source: Any,
    *,
    index_vector: Any = True,
    name: PathLike = "default_infile",
    start_col_name: str | None = None,
    end_col_name: str | None = None,
    CUT_OFF_YEAR: int = 1950,
) -> str:
    """Write ``<name>_pops.txt`` and ``<name>_infile.txt`` from a table or its path; return the infile's path.

    ``index_vector`` chooses rows, as ``subset`` does in ``index``. Every year column is taken unless
    ``start_col_name`` or ``end_col_name`` says otherwise, and counts before ``CUT_OFF_YEAR`` are dropped.
    """
    is_path = isinstance(pop_data_source, str | os.PathLike)
    frame = read_table(pop_data_source) if is_path else as_frame(pop_data_source)
    source = os.fspath(pop_data_source) if is_path else "The table"
    records, _ = read_records(frame, Layout(subset=None if index_vector is True else index_vector), source)
    # The checks that the file will meet when it is read, made while the table's rows can still be named.
    gather(records, pd.factorize(records.ids)[0], np.zeros(len(records.ids), np.int64))
    first, last = _between(frame, source, start_col_name, end_col_name)
    first = max(first, whole_number("CUT_OFF_YEAR", CUT_OFF_YEAR))
    kept = np.flatnonzero(~np.isnan(records.values) & (records.years >= first) & (records.years <= last))
    if not len(kept):
        raise InputError(
            f"{source} has no counts in the years asked for. Check CUT_OFF_YEAR and the columns."
        )
    lines = ["Binomial\tID\tyear\tpopvalue\n"]
    for i in kept[np.argsort(records.years[kept], kind="stable")]:
        labels = [r_string(cells[i], always_quoted=False) for cells in (records.species, records.ids)]
        lines.append("\t".join([*labels, f"{records.years[i]:.0f}", r_number(records.values[i])]) + "\n")
    stem = os.fspath(name)
    write_atomically(f"{stem}_pops.txt", "".join(lines))
    write_atomically(f"{stem}_infile.txt", f'"FileName"\t"Group"\t"Weighting"\n"{stem}_pops.txt"\t1\t1\n')
    return f"{stem}_infile.txt"
