import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import fitboth as fb


@pytest.fixture(scope="session")
def examples(data_dir, tmp_path_factory):
    """The folder of rlpi's example infiles."""
    folder = tmp_path_factory.mktemp("rlpi")
    with zipfile.ZipFile(data_dir / "living_planet" / "example_data.zip") as archive:
        archive.extractall(folder)
    return folder / "example_data"


@pytest.fixture(scope="session")
def native():
    """``lpi.index`` on the native engine, seeded. Its warnings are left on the result."""

    def run(table, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fb.FitbothWarning)
            warnings.simplefilter("error", RuntimeWarning)
            return fb.lpi.index(table, **{"engine": "native", "seed": 1, **options})

    return run


@pytest.fixture(scope="session")
def long_table():
    """Makes a table of counts from 1970, with None for a gap. Series ``a1`` is of species ``a``."""

    def make(**series):
        rows = [
            (name[0], name, 1970 + elapsed, value)
            for name, values in series.items()
            for elapsed, value in enumerate(values)
            if value is not None
        ]
        return pd.DataFrame(rows, columns=["Binomial", "ID", "year", "popvalue"])

    return make


@pytest.fixture(scope="session")
def survey():
    """Makes a random table of random walks, with gaps and zeros, in two classes and two realms."""

    def make(seed, populations=40, longest=30):
        generator = np.random.default_rng(seed)
        parts = []
        for number in range(populations):
            span = generator.integers(2, longest)
            years = generator.integers(1965, 1985) + np.arange(span)
            sizes = np.round(np.exp(generator.normal(3, 2) + generator.normal(0, 0.5, span).cumsum()))
            seen = (generator.random(span) < 0.75) | (np.arange(span) < 2)
            species = number % 12
            labels = {"Class": "AB"[species % 2], "Realm": "NS"[species // 6], "Binomial": f"sp{species}"}
            parts.append(pd.DataFrame({**labels, "ID": number, "year": years, "popvalue": sizes})[seen])
        return pd.concat(parts, ignore_index=True)

    return make
