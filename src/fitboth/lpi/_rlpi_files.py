"""The files that rlpi writes, in its format, for scripts that read them."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from fitboth._files import PathLike, write_atomically
from fitboth.errors import InputError
from fitboth.lpi._r_text import r_number, r_string
from fitboth.lpi._result import IndexResult


def _lines(header: Iterable[str], rows: Iterable[Iterable[str]], separator: str = ",") -> str:
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def _file_stem(name: str, taken: set[str]) -> str:
    """A name that stays inside the folder, and that no other stratum has in any case."""
    if match := re.fullmatch(r"(?:.*[/\\])?(.*)\.(?:txt|csv|tsv)", name):
        name = match[1]
    stem = base = re.sub(r"[^\w.-]+", "_", name).strip("._")[:100] or "stratum"
    while stem.casefold() in taken:
        stem = f"{base}_{len(taken)}" if stem == base else f"{stem}_"
    taken.add(stem.casefold())
    return stem


def _stratum_files(result: IndexResult, stratum: str, stem: str) -> dict[str, str]:
    members = (result.populations["stratum"] == stratum).to_numpy()
    populations = result.populations[members]
    first = result.settings.reference_year
    years = np.arange(first, int(np.nanmax([first, *populations["last_year"]])) + 1)

    def cells(lambdas: np.ndarray, used: bool = True) -> list[str]:
        # rlpi fills the reference year's column with the index's starting value.
        return ["1" if used else "NA", *map(r_number, lambdas[: len(years) - 1].tolist())]

    used = ~populations.index.isin(result.left_out.index)
    by_population = [
        [r_string(name, always_quoted=False), *cells(row, kept)]
        for name, row, kept in zip(
            populations["ID"], result.population_lambdas.to_numpy()[members], used, strict=True
        )
    ]
    species, counted = result.species_lambdas.xs(stratum), set(populations["species"][used])
    points = populations.groupby("species")["points"].sum()
    by_species = [
        [r_string(name), r_string(name), str(points[name]), *cells(row, name in counted)]
        for name, row in sorted(
            zip(species.index, species.to_numpy(), strict=True), key=lambda x: x[0].casefold()
        )
    ]
    return {
        f"{stem}_PopLambda.txt": _lines(["population_id", *map(str, years)], by_population),
        f"{stem}_lambda.csv": _lines(map(r_string, ["", "Binomial", "Freq", *years]), by_species),
        f"{stem}_dtemp.csv": _lines(
            map(r_string, years), [cells(result.stratum_lambdas.loc[stratum].to_numpy())]
        ),
    }


def _leverage_file(values: pd.DataFrame) -> str:
    rows = [
        [f'"{number}"', *map(r_number, row), r_string(species)]
        for number, ((_, species), *row) in enumerate(values.itertuples(name=None), 1)
    ]
    return _lines(map(r_string, ["", *values.columns, "id"]), rows)


def write_files(result: IndexResult, folder: PathLike) -> list[Path]:
    table = [[r_string(year), *map(r_number, row)] for year, *row in result.table.itertuples()]
    files = {f"{_file_stem(result.name, set())}_Results.txt": _lines(map(r_string, result.table), table, " ")}
    taken: set[str] = set()
    for stratum in result.strata.index:
        files |= _stratum_files(result, stratum, _file_stem(stratum, taken))
    if result.leverage is not None:
        shifts = (result.leverage / result.table["LPI_final"]).apply(np.log10).diff(axis=1).fillna(0.0)
        files["species_leverage_lpi_results.csv"] = _leverage_file(result.leverage)
        files["species_leverage_diff_lambdas_results.csv"] = _leverage_file(
            shifts.assign(total=shifts.sum(axis=1))
        )
    target = Path(folder).expanduser()
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {target}: {error.strerror}. Name another.") from error
    for name, text in files.items():
        write_atomically(target / name, text)
    return [target / name for name in files]
